import { expect, it } from 'vitest';
import { resolveDueTimes } from './plan.js';

const time = (text: string) => new Date(`2027-${text}Z`);
const daily = { at: null, cron: '0 3 * * *', timeZone: 'UTC', nextRunAt: time('03-01T03:00') };

it.each([
  ['run-last', '03-01T03:00', undefined, '03-01T03:00', '03-02T03:00'],
  ['run-last', '03-04T12:00', '03-03T03:00', '03-04T03:00', '03-05T03:00'],
  ['run-all', '03-04T12:00', undefined, '03-01T03:00', '03-02T03:00'],
  ['run-all', '05-02T12:00', '04-01T03:00', '04-02T03:00', '04-03T03:00'],
  ['skip', '03-01T03:01', undefined, '03-01T03:00', '03-02T03:00'],
  ['skip', '03-01T03:02', '03-01T03:00', undefined, '03-02T03:00'],
  ['skip', '03-04T03:00:30', '03-03T03:00', '03-04T03:00', '03-05T03:00'],
] as const)('with %s at %s, skips up to %s and runs %s', (ifMissed, now, lastSkipped, planned, next) => {
  expect(resolveDueTimes({ ...daily, ifMissed }, time(now).getTime())).toEqual({
    skipped: lastSkipped && { first: daily.nextRunAt, last: time(lastSkipped) },
    plannedAt: planned && time(planned),
    nextRunAt: time(next),
  });
});

it('finds the last of millions of missed times', () => {
  const due = resolveDueTimes(
    { ...daily, cron: '* * * * * *', ifMissed: 'run-last' },
    time('12-01T00:00:00.5').getTime(),
  );
  expect(due).toMatchObject({ skipped: { last: time('11-30T23:59:59') }, plannedAt: time('12-01T00:00') });
});

it.each([
  ['run-last', true],
  ['run-all', true],
  ['skip', false],
] as const)('with %s, whether a single time runs months late is %s', (ifMissed, runs) => {
  const at = daily.nextRunAt;
  const due = resolveDueTimes(
    { at, cron: null, timeZone: null, nextRunAt: at, ifMissed },
    time('09-01T00:00').getTime(),
  );
  expect(due).toEqual({
    ...(runs ? { plannedAt: at } : { skipped: { first: at, last: at } }),
    nextRunAt: null,
  });
});
