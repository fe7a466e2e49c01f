// cron-parser reads the expression and steps along a clock without changes. Time zones are handled here: given one, the
// parser skips or doubles a time near a change of the clocks, depending on when it is asked.
import { createRequire } from 'node:module';
import type * as CronParser from 'cron-parser';

/** A zone's clocks change at most once in twice this time, and by no more than it. */
const DAY_MS = 86_400_000;
const HOURS_IN_A_DAY = 24;

/** Milliseconds ahead of UTC at an instant. */
type Offsets = (instant: number) => number;

interface ClockChange {
  readonly at: number;
  readonly before: number;
  readonly after: number;
}

/**
 * A time that the clocks jump over comes at the jump, and one that they repeat comes the first time only. An expression
 * for every hour keeps its pace instead.
 */
export function nextCronTime(cron: string, timeZone: string, after: number): number {
  // Loaded here, so that a server without cron does not wait for it at its start.
  const { CronExpressionParser } = createRequire(import.meta.url)('cron-parser') as typeof CronParser;
  const expression = CronExpressionParser.parse(cron.trim(), { tz: 'UTC' });
  const isForEveryHour = expression.fields.hour.values.length === HOURS_IN_A_DAY;
  const nextOnClock = (reading: number): number => {
    expression.reset(new Date(reading));
    return expression.next().getTime();
  };
  const offsetAt = offsetsOf(timeZone);

  const instantOf = (reading: number): number => {
    const change = changeNear(reading, offsetAt);
    if (!change) return reading - offsetAt(reading);
    if (reading - change.before < change.at) return reading - change.before;
    if (reading - change.after >= change.at) return reading - change.after;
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
