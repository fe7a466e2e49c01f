import { expect, it, onTestFinished, vi } from 'vitest';
import { type Verdict, Verdicts } from './verdicts.js';

it('lets go of a verdict that is a minute old when it keeps another', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const verdicts = new Verdicts();
  const tables = ['first', 'second', 'third'];

  for (const table of tables) {
    verdicts.put('grounds ', `FROM ${table}`, { text: `FROM ${table}` } as Verdict, new Set());
    vi.advanceTimersByTime(30_000);
  }

  const kept = tables.map((table) => verdicts.get('grounds ', `FROM ${table}`)?.text);
  expect(kept).toEqual([undefined, 'FROM second', 'FROM third']);
});
