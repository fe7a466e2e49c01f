import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { coalesced } from './coalesced.js';

it('gives all who call during a run one later run, though the first fails', async () => {
  const runs: { resolve(): void; reject(error: Error): void }[] = [];
  const wake = coalesced(() => new Promise((resolve, reject) => runs.push({ resolve, reject })));
  const first = wake();
  await nextTurn();
  const later = [wake(), wake()];
  await nextTurn();
  expect(runs).toHaveLength(1);

  runs[0].reject(new Error('away'));
  await expect(first).rejects.toThrow('away');
  await nextTurn();
  runs[1].resolve();
  await Promise.all(later);
  expect(runs).toHaveLength(2);
});
