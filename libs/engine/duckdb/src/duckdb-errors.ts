import { UnsupportedValueError } from '#engine/columnar';
import { maskMessage } from '#engine/sql';
import { DomainError, type ErrorCode, messageOf } from '#platform/common';

/** The binding gives only DuckDB's message, which opens with the kind of error. The first match counts. */
const CODES: readonly (readonly [RegExp, ErrorCode])[] = [
  [/^Catalog Error: .* does not exist/, 'unknown_object'],
  [/^Catalog Error: .* already exists/, 'already_exists'],
  [/^(Parser|Syntax|Binder|Catalog|Parameter Not \w+) Error/, 'invalid_sql'],
  // A race for the next snapshot shows as a duplicate key.
  [
    /^TransactionContext Error: .*DuckLake transaction[^]*(Transaction conflict|maximum retry count)/,
    'transaction_conflict',
  ],
  // A commit wraps the error that stopped it.
  [
    /^TransactionContext Error: Failed to commit: [^]*((failed to|could not) (allocate|pin|offload)|No space left on device|Disk quota exceeded)/,
    'out_of_memory',
  ],
  [/^Constraint Error|^TransactionContext Error: .*(constraint|PRIMARY KEY)/, 'constraint_violated'],
  [/^TransactionContext Error: .*conflict/i, 'transaction_conflict'],
  [/^TransactionContext Error/, 'transaction_state'],
  [/^Permission Error|^Invalid Input Error: Cannot execute statement .* read-only mode/, 'forbidden'],
  [/^Out of Memory Error|^IO Error: .*(No space left on device|Disk quota exceeded)/, 'out_of_memory'],
  [/^INTERRUPT Error/, 'cancelled'],
  [/^FATAL Error/, 'unavailable'],
];

export function fromDuckDbError(error: unknown): DomainError {
  if (error instanceof DomainError) return error;
  const message = messageOf(error);
  return new DomainError(CODES.find(([pattern]) => pattern.test(message))?.[1] ?? 'query_failed', message);
}

/** Gives the columnar lib's refusals their code, and leaves other errors as they are. */
export function fromColumnarError(error: unknown): unknown {
  return error instanceof UnsupportedValueError ? new DomainError('unsupported_value', error.message) : error;
}

/** An interrupt may hit a call that was not given the signal, and DuckDB's message does not say why it came. */
export function explainInterrupt(error: unknown, signal: AbortSignal): unknown {
  const isInterrupt = error instanceof DomainError && error.message.startsWith('INTERRUPT Error');
  return isInterrupt && signal.aborted ? signal.reason : error;
}

/** For an error met while running `sql` or encoding its result: gives it a code, and masks the SQL's credentials in it. */
export function toClientError(thrown: unknown, sql: string): unknown {
  const error = fromColumnarError(thrown);
  if (!(error instanceof DomainError)) return error;
  const message = maskMessage(error.message, sql);
  return message === error.message ? error : new DomainError(error.code, message);
}
