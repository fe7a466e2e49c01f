import { expect, it, vi } from 'vitest';
import { HeapTrimmer } from './heap-trimmer.js';

it('trims each time enough bytes have passed', async () => {
  const trim = vi.fn<() => Promise<void>>().mockResolvedValue();
  const trimmer = new HeapTrimmer(trim, 100);
  const trims = [];
  for (const bytes of [60, 39, 1, 99, 500, 0]) {
    await trimmer.count(bytes);
    trims.push(trim.mock.calls.length);
  }
  expect(trims).toEqual([0, 0, 1, 1, 2, 2]);
});

it('runs one trim at a time, and goes on after one that failed', async () => {
  const trim = vi
    .fn<() => Promise<void>>()
    .mockRejectedValueOnce(new Error('No memory.'))
    .mockResolvedValue();
  const trimmer = new HeapTrimmer(trim, 100);
  const outcomes = await Promise.allSettled([trimmer.count(100), trimmer.count(100)]);
  expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
  expect(trim).toHaveBeenCalledTimes(1);
  await trimmer.count(0);
  expect(trim).toHaveBeenCalledTimes(2);
});
