import { expect, it, onTestFinished, vi } from 'vitest';
import { LoadHistory } from './load-history.js';
import { IntervalStats, RESERVOIR_SIZE } from './interval-stats.js';

it('gives the percentiles of one interval, and starts the next empty', () => {
  const interval = new IntervalStats();
  for (let ms = 100; ms > 0; ms--) interval.add(ms, ms % 10 === 0);
  expect(interval.takeTotals()).toEqual({ queries: 100, failed: 10, p50Ms: 50, p95Ms: 95 });
  expect(interval.takeTotals()).toEqual({ queries: 0, failed: 0, p50Ms: null, p95Ms: null });
  interval.add(700.126, false);
  expect(interval.takeTotals()).toEqual({ queries: 1, failed: 0, p50Ms: 700.13, p95Ms: 700.13 });
});

it('gives late queries their share when there are more than it keeps', () => {
  const interval = new IntervalStats();
  for (let at = 0; at < 10 * RESERVOIR_SIZE; at++) interval.add(at < 8 * RESERVOIR_SIZE ? 1 : 900, false);
  expect(interval.takeTotals()).toMatchObject({ queries: 10 * RESERVOIR_SIZE, p50Ms: 1, p95Ms: 900 });
});

it('keeps the last 30 minutes, oldest first', async () => {
  vi.useFakeTimers({ now: 0, toFake: ['setInterval', 'clearInterval', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const history = new LoadHistory({ observe() {} } as never, { readMemory: async () => undefined } as never);
  history.onModuleInit();
  await vi.advanceTimersByTimeAsync(60 * 60_000);
  history.onModuleDestroy();
  const times = history.samples.map(({ at }) => at.slice(11, 19));
  expect([times.length, times[0], times.at(-1)]).toEqual([360, '00:30:05', '01:00:00']);
});
