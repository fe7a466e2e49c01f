import { DomainError, messageOf } from '#platform/common';
import { nextCronTime } from './cron.js';

export type Timing = { readonly everyMs: number } | { readonly cron: string; readonly timeZone?: string };

const INTERVAL_MIN_MS = 10;
const CRON_LENGTH_MAX = 200;
const ALIASES = ['@hourly', '@daily', '@weekly', '@monthly', '@yearly', '@annually'];

/** Throws `invalid_request` for an invalid expression, interval or time zone. */
export function checkTiming(timing: Timing): void {
  if ('everyMs' in timing) {
    if (timing.everyMs >= INTERVAL_MIN_MS && Number.isFinite(timing.everyMs)) return;
    throw new DomainError('invalid_request', `An interval must be at least ${INTERVAL_MIN_MS} ms.`);
  }
  checkTimeZone(timing.timeZone);
  if (timing.cron.length > CRON_LENGTH_MAX)
    throw new DomainError('invalid_request', `A cron expression has at most ${CRON_LENGTH_MAX} characters.`);
  const invalid = (reason: string): DomainError =>
    new DomainError('invalid_request', `The cron expression "${timing.cron}" is wrong: ${reason}.`);
  // cron-parser would fill in missing fields, and pick a random value for H.
  const fields = timing.cron.trim().split(/\s+/);
  if (ALIASES.includes(timing.cron.trim())) return;
  if (fields[0]!.startsWith('@')) throw invalid(`the words are ${ALIASES.join(', ')}`);
  if (fields.length < 5 || fields.length > 6)
    throw invalid('it needs five fields (minute, hour, day, month, weekday), or six with the second first');
  if (/(?<![a-z])h/i.test(timing.cron)) throw invalid('H is not supported');
  try {
    nextTime(timing, Date.now());
  } catch (error) {
    throw invalid(messageOf(error).replace(/\.$/, ''));
  }
}

/**
 * The first time later than `after`, in epoch milliseconds. Intervals are aligned to the epoch, so replicas
 * agree.
 */
export function nextTime(timing: Timing, after: number): number {
  if ('everyMs' in timing) return (Math.floor(after / timing.everyMs) + 1) * timing.everyMs;
  return nextCronTime(timing.cron, timing.timeZone ?? 'UTC', after);
}

function checkTimeZone(timeZone: string | undefined): void {
  if (timeZone === undefined) return;
  try {
    new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions();
  } catch {
    throw new DomainError(
      'invalid_request',
      `"${timeZone.slice(0, 100)}" is not a time zone. Give a name such as Europe/Paris or UTC.`,
    );
  }
}
