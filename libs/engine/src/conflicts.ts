import { setTimeout as sleep } from 'node:timers/promises';
import { DomainError, untilAborted } from '#common';

const FIRST_WAIT_MS = 10;
const WAIT_MS_MAX = 1000;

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
      if (retries >= retriesMax || !(error instanceof DomainError) || error.code !== 'transaction_conflict')
        throw error;
    }
    // Random, or those who collided would collide again.
    await untilAborted(
      sleep(Math.min(FIRST_WAIT_MS * 2 ** retries, WAIT_MS_MAX) * (0.5 + Math.random())),
      signal,
    );
  }
}
