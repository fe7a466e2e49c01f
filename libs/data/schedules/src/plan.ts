import { DomainError } from '#platform/common';
import { checkTiming, nextTime } from '#platform/jobs';
import type { Schedule } from './entities.js';

export interface When {
  readonly at?: Date;
  readonly afterSeconds?: number;
  readonly cron?: string;
  readonly timeZone?: string;
}

export type Plan = Pick<Schedule, 'at' | 'cron' | 'timeZone' | 'nextRunAt'>;

/** What becomes of the planned times that have come. */
export interface Turn {
  readonly skipped?: { readonly first: Date; readonly last: Date };
  readonly plannedAt?: Date;
  readonly nextRunAt: Date | null;
}

/** A run that cannot start within this time is missed. */
const LATE_MS = 60_000;

/** How far back `run-all` goes. */
const CATCH_UP_MS = 31 * 86_400_000;

/** `current` stays, as far as `when` does not replace it. */
export function planOf({ at, afterSeconds, cron, timeZone }: When, now: number, current?: Plan): Plan {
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
  // The time that it has already must not bring a second run.
  if (count === 0 || (at && at.getTime() === current?.at?.getTime())) return current!;
  const time = at ?? new Date(now + afterSeconds! * 1000);
  if (time.getTime() < now - LATE_MS)
    throw new DomainError('invalid_request', `The time ${time.toISOString()} has passed.`);
  return { at: time, cron: null, timeZone: null, nextRunAt: time };
}

/** The times of a cron schedule that fell into a pause are dropped. A single time is kept, and counts as missed. */
export function resumed(plan: Plan, now: number): Plan {
  return plan.cron === null ? plan : { ...plan, nextRunAt: new Date(timeAfter(plan, now)) };
}

/** For a schedule whose `nextRunAt` has come. */
export function turnOf(schedule: Plan & Pick<Schedule, 'ifMissed'>, now: number): Turn {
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

/** By halving, since a long stop can leave millions of times. */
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
