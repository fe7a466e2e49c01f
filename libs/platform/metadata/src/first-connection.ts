import { setTimeout as sleep } from 'node:timers/promises';
import { firstFailure, type Logger, messageOf } from '#platform/common';
import { UsageError } from '#platform/config';
import { isConfigurationError } from './failures.js';

/** Postgres may start a little after us, as under Docker Compose. */
const WAIT_MS = 30_000;
const RETRY_MS = 500;

interface ConnectionTarget {
  /** As in "Waiting for Postgres". */
  readonly name: string;
  /** The flag that sets its URL. */
  readonly flag: string;
}

/** Retries `connect` until it succeeds, fails with a configuration error, or times out. */
export async function firstConnection<T>(
  { name, flag }: ConnectionTarget,
  connect: () => Promise<T>,
  logger: Logger,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = performance.now() + WAIT_MS;
  for (let tries = 0; ; tries++) {
    signal?.throwIfAborted();
    try {
      return await connect();
    } catch (error) {
      const reason = messageOf(firstFailure(error));
      if (isConfigurationError(error) || performance.now() > deadline)
        throw new UsageError(`Cannot connect to ${name}: ${reason}. Check ${flag}.`);
      if (tries === 0) logger.warn({ reason }, `Waiting for ${name}`);
    }
    await sleep(RETRY_MS);
  }
}
