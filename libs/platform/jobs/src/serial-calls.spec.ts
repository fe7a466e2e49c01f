import { setImmediate as nextTick } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { SerialCalls } from './serial-calls.js';

it('starts a call only after the one before it has ended', async () => {
  const [calls, events] = [new SerialCalls(), []];
  const first = calls.run(() => nextTick().then(() => events.push('first')));
  const second = calls.run(async () => events.push('second'));
  await Promise.all([first, second]);
  expect(events).toEqual(['first', 'second']);
});

it('fails the calls that are queued behind a failure without making them, and then recovers', async () => {
  const [calls, failure, queued] = [
    new SerialCalls(),
    new Error('down'),
    vi.fn<() => Promise<string>>(async () => 'done'),
  ];
  const outcomes = await Promise.allSettled([
    calls.run(() => Promise.reject(failure)),
    calls.run(queued),
    calls.run(queued),
  ]);
  expect(outcomes).toEqual(Array(3).fill({ status: 'rejected', reason: failure }));
  expect(queued).not.toHaveBeenCalled();
  expect(await calls.run(queued)).toBe('done');
});
