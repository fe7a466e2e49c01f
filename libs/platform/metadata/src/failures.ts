import { DatabaseError } from 'pg';
import { QueryFailedError } from 'typeorm';

/**
 * SQLSTATEs for connection failures, exhausted resources, a shutdown, a disk error, and a standby that cannot write.
 */
const OUTAGE_STATES = /^(?:08|53|57|58|25006|25P03)/;

/** SQLSTATEs for wrong credentials, a missing database and a missing privilege. Retrying fixes none of them. */
const CONFIGURATION_STATES = /^(?:28|3D|42501)/;

/** Whether a statement failed because Postgres or the network is unavailable, rather than because of the statement. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof QueryFailedError)) return false;
  const cause: unknown = error.driverError;
  return !(cause instanceof DatabaseError) || OUTAGE_STATES.test(cause.code ?? '');
}

export function isConfigurationError(error: unknown): boolean {
  const cause: unknown = error instanceof QueryFailedError ? error.driverError : error;
  return cause instanceof DatabaseError && CONFIGURATION_STATES.test(cause.code ?? '');
}

/** TypeORM's error carries the statement's values, which must stay out of the log. */
export function withoutValues(error: unknown): unknown {
  return error instanceof QueryFailedError ? new Error(`${error.message}, in: ${error.query}`) : error;
}
