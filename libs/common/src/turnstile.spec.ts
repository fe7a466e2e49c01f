import { expect, it } from 'vitest';
import { Turnstile } from './turnstile.js';

const never = new AbortController().signal;

/** A turnstile whose one place is taken until `release` is called. */
function occupied(queueMax: number, queueTimeout = 60_000) {
  const turnstile = new Turnstile({ capacity: 1, queueMax, queueTimeout });
  let release;
  const released = new Promise((resolve) => (release = resolve));
  void turnstile.pass(never, () => released);
  return { turnstile, release };
}

it('lets those who wait through in order, past one that fails', async () => {
  const { turnstile, release } = occupied(3);
  const order = [];
  const passes = [1, 2, 3].map((n) =>
    turnstile.pass(never, async () => {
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
  const { turnstile, release } = occupied(1);
  const impatient = new AbortController();
  const first = turnstile.pass(impatient.signal, async () => 'first');
  await expect(turnstile.pass(never, async () => 'second')).rejects.toMatchObject({ code: 'overloaded' });
  impatient.abort(new Error('gave up'));
  await expect(first).rejects.toThrow('gave up');
  const third = turnstile.pass(never, async () => 'third');
  release();
  expect(await third).toBe('third');
});

it('bounds the wait', async () => {
  await expect(occupied(1, 5).turnstile.pass(never, async () => 1)).rejects.toThrow('--queue-timeout');
});
