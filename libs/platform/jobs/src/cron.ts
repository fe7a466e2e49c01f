// cron-parser parses the expression and steps through wall-clock time as if it were UTC. Time zones are
// handled here, because near a daylight saving change the parser skips or repeats a time, depending on when
// it is asked.
import { createRequire } from 'node:module';
import type * as CronParser from 'cron-parser';

/** A zone's offset changes at most once in two days, and by at most one day. */
const DAY_MS = 86_400_000;
const HOURS_IN_A_DAY = 24;

/** A zone's offset from UTC at an instant, in milliseconds. */
type Offsets = (instant: number) => number;

interface ClockChange {
  readonly at: number;
  readonly before: number;
  readonly after: number;
}

/**
 * The first matching time later than `after`. A time that daylight saving skips fires at the moment of the
 * change, and a time that it repeats fires only once. An expression that matches every hour keeps its regular
 * interval instead.
 */
export function nextCronTime(cron: string, timeZone: string, after: number): number {
  // Loaded lazily, so that a server without cron expressions starts faster.
  const { CronExpressionParser } = createRequire(import.meta.url)('cron-parser') as typeof CronParser;
  const expression = CronExpressionParser.parse(cron.trim(), { tz: 'UTC' });
  const isForEveryHour = expression.fields.hour.values.length === HOURS_IN_A_DAY;
  const nextOnClock = (wallTime: number): number => {
    expression.reset(new Date(wallTime));
    return expression.next().getTime();
  };
  const offsetAt = offsetsOf(timeZone);

  const instantOf = (wallTime: number): number => {
    const change = changeNear(wallTime, offsetAt);
    if (!change) return wallTime - offsetAt(wallTime);
    if (wallTime - change.before < change.at) return wallTime - change.before;
    if (wallTime - change.after >= change.at) return wallTime - change.after;
    return isForEveryHour ? instantOf(nextOnClock(change.at + change.after - 1)) : change.at;
  };

  const near = changeNear(after, offsetAt);
  if (!near || near.after > near.before) return instantOf(nextOnClock(after + offsetAt(after)));
  const endOfRepeat = near.at + near.before;
  const reached = after < near.at ? after + near.before : Math.max(after + near.after, endOfRepeat - 1);
  const next = instantOf(nextOnClock(reached));
  if (!isForEveryHour) return next;
  const repeated = nextOnClock(Math.max(after, near.at - 1) + near.after);
  return repeated < endOfRepeat ? Math.min(next, repeated - near.after) : next;
}

function changeNear(instant: number, offsetAt: Offsets): ClockChange | undefined {
  let [low, high] = [instant - DAY_MS, instant + DAY_MS];
  const [before, after] = [offsetAt(low), offsetAt(high)];
  if (before === after) return undefined;
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (offsetAt(middle) === before) low = middle;
    else high = middle;
  }
  return { at: high, before, after };
}

function offsetsOf(timeZone: string): Offsets {
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  return (instant) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(instant)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}
