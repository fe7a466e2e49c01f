import { setTimeout as sleep } from 'node:timers/promises';
import { DomainError, untilAborted } from '#platform/common';

const FIRST_WAIT_MS = 10;
const WAIT_MS_MAX = 1000;

/** The key was free when the statement looked, and another transaction has committed it since. */
const TAKEN_AT_COMMIT = /^TransactionContext Error: Failed to commit: .*(?:duplicate key|conflict on key)/i;

const UPSERT = /\b(?:on\s+conflict|or\s+(?:replace|ignore)|merge)\b/i;

/** A duplicate key that may be another writer's, and that a second try would find and update. */
export class LostRaceForKey extends DomainError {}

/** Whether an upsert has met a duplicate key. It handles existing keys, so only a concurrent write can cause that. */
export function isDuplicateInUpsert(error: unknown, sql: string): error is DomainError {
  return (
    error instanceof DomainError &&
    error.message.startsWith('Constraint Error: Duplicate key') &&
    UPSERT.test(sql)
  );
}

/** Only for work that is a whole transaction: a conflict has then rolled all of it back, so nothing is applied twice. */
export async function retryingConflicts<T>(
  retriesMax: number,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      return await work();
    } catch (error) {
      if (retries >= retriesMax || !isConflict(error)) throw error;
    }
    // With jitter, or the same writers would collide again.
    await untilAborted(
      sleep(Math.min(FIRST_WAIT_MS * 2 ** retries, WAIT_MS_MAX) * (0.5 + Math.random())),
      signal,
    );
  }
}

function isConflict(error: unknown): boolean {
  if (!(error instanceof DomainError)) return false;
  return (
    error.code === 'transaction_conflict' ||
    error instanceof LostRaceForKey ||
    TAKEN_AT_COMMIT.test(error.message)
  );
}
