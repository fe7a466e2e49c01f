/** Stable: clients see these codes. Each protocol maps all of them to its own wire. */
export const ERROR_CODES = [
  'unauthenticated',
  'forbidden',
  'invalid_request',
  'too_large',
  'not_found',
  'invalid_sql',
  'unknown_object',
  'already_exists',
  'constraint_violated',
  'transaction_conflict',
  'transaction_state',
  'query_failed',
  'unsupported_value',
  'out_of_memory',
  'timed_out',
  'cancelled',
  'rate_limited',
  'overloaded',
  'unavailable',
  'internal',
] as const;
export type ErrorCode = (typeof ERROR_CODES)[number];

/** A failure whose message is meant for the caller. */
export class DomainError extends Error {
  override readonly name: string = 'DomainError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A connection to a host name with several addresses fails with an `AggregateError`, which has no message of its own. */
export function firstFailure(error: unknown): unknown {
  return error instanceof AggregateError ? error.errors[0] : error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
