import { expect, it } from 'vitest';
import { Semaphore } from './semaphore.js';

const never = new AbortController().signal;

/** A semaphore whose one permit is taken until `release` is called. */
function occupied(queueMax: number, queueTimeout = 60_000) {
  const semaphore = new Semaphore({ capacity: 1, queueMax, queueTimeout });
  let release;
  const released = new Promise((resolve) => (release = resolve));
  void semaphore.run(never, () => released);
  return { semaphore, release };
}

it('lets those who wait through in order, past one that fails', async () => {
  const { semaphore, release } = occupied(3);
  const order = [];
  const passes = [1, 2, 3].map((n) =>
    semaphore.run(never, async () => {
      order.push(n);
      if (n === 2) throw new Error('failed');
    }),
  );
  await Promise.resolve();
  expect(order).toEqual([]);
  release();
  await Promise.allSettled(passes);
  expect(order).toEqual([1, 2, 3]);
});

it('refuses when the queue is full, and has room again when one gives up', async () => {
  const { semaphore, release } = occupied(1);
  const impatient = new AbortController();
  const first = semaphore.run(impatient.signal, async () => 'first');
  await expect(semaphore.run(never, async () => 'second')).rejects.toMatchObject({ code: 'overloaded' });
  impatient.abort(new Error('gave up'));
  await expect(first).rejects.toThrow('gave up');
  const third = semaphore.run(never, async () => 'third');
  release();
  expect(await third).toBe('third');
});

it('bounds the wait', async () => {
  await expect(occupied(1, 5).semaphore.run(never, async () => 1)).rejects.toThrow('--queue-timeout');
});
