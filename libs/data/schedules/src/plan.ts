import { DomainError } from '#platform/common';
import { checkTiming, nextTime } from '#platform/jobs';
import type { Schedule } from './entities.js';

export interface ScheduleTiming {
  readonly at?: Date;
  readonly afterSeconds?: number;
  readonly cron?: string;
  readonly timeZone?: string;
}

export type Plan = Pick<Schedule, 'at' | 'cron' | 'timeZone' | 'nextRunAt'>;

/** Of the planned times that are due, which are skipped and which one runs now. */
export interface DueTimes {
  readonly skipped?: { readonly first: Date; readonly last: Date };
  readonly plannedAt?: Date;
  readonly nextRunAt: Date | null;
}

/** A run that cannot start within this time counts as missed. */
const LATE_MS = 60_000;

/** How far back `run-all` goes. */
const CATCH_UP_MS = 31 * 86_400_000;

/** Applies `when` to the `current` plan. Whatever `when` leaves out stays as it is. */
export function planOf(
  { at, afterSeconds, cron, timeZone }: ScheduleTiming,
  now: number,
  current?: Plan,
): Plan {
  const count = [at, afterSeconds, cron].filter((given) => given !== undefined).length;
  if (count > 1 || (count === 0 && !current))
    throw new DomainError('invalid_request', 'Give one of at, afterSeconds and cron.');
  const expression = count === 0 ? current!.cron : (cron ?? null);
  if (expression !== null) {
    const timing = { cron: expression, timeZone: timeZone ?? current?.timeZone ?? 'UTC' };
    if (timing.cron === current?.cron && timing.timeZone === current.timeZone) return current;
    checkTiming(timing);
    return { ...timing, at: null, nextRunAt: new Date(nextTime(timing, now)) };
  }
  if (timeZone !== undefined)
    throw new DomainError('invalid_request', 'timeZone goes with cron only. A time has its own offset.');
  // Setting the same time again must not cause a second run.
  if (count === 0 || (at && at.getTime() === current?.at?.getTime())) return current!;
  const time = at ?? new Date(now + afterSeconds! * 1000);
  if (time.getTime() < now - LATE_MS)
    throw new DomainError('invalid_request', `The time ${time.toISOString()} has passed.`);
  return { at: time, cron: null, timeZone: null, nextRunAt: time };
}

/** Drops the cron times that passed during a pause. A one-off time is kept, and counts as missed. */
export function resumed(plan: Plan, now: number): Plan {
  return plan.cron === null ? plan : { ...plan, nextRunAt: new Date(timeAfter(plan, now)) };
}

/** Applies the `ifMissed` policy to a schedule whose `nextRunAt` has passed. */
export function resolveDueTimes(schedule: Plan & Pick<Schedule, 'ifMissed'>, now: number): DueTimes {
  const { ifMissed } = schedule;
  const first = schedule.nextRunAt!.getTime();
  const last = lastTimeUpTo(schedule, now);
  const chosen = {
    'run-last': () => last,
    'run-all': () =>
      Math.min(last, first >= now - CATCH_UP_MS ? first : timeAfter(schedule, now - CATCH_UP_MS)),
    skip: () => (now - last > LATE_MS ? undefined : last),
  }[ifMissed]();
  const next = timeAfter(schedule, chosen ?? last);
  return {
    skipped:
      chosen === first
        ? undefined
        : {
            first: new Date(first),
            last: new Date(chosen === undefined ? last : lastTimeUpTo(schedule, chosen - 1)),
          },
    plannedAt: chosen === undefined ? undefined : new Date(chosen),
    nextRunAt: next === Infinity ? null : new Date(next),
  };
}

function timeAfter({ cron, timeZone }: Plan, time: number): number {
  return cron === null ? Infinity : nextTime({ cron, timeZone: timeZone! }, time);
}

/**
 * The last planned time up to `limit`. A binary search, since a long downtime can leave millions of times.
 */
function lastTimeUpTo(plan: Plan, limit: number): number {
  let [last, noneAfter] = [plan.nextRunAt!.getTime(), limit];
  while (timeAfter(plan, last) <= limit) {
    const middle = Math.floor((last + noneAfter) / 2);
    const found = timeAfter(plan, middle);
    if (found <= limit) last = found;
    else noneAfter = middle;
  }
  return last;
}
