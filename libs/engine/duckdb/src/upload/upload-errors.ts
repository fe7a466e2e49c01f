import { InvalidUploadError } from '#engine/columnar';
import { DomainError, type ErrorCode } from '#platform/common';
import { fromColumnarError } from '../duckdb-errors.js';

/** The SQL is ours, so what DuckDB finds wrong with it is a fault of the upload. The first match counts. */
const CODES: readonly (readonly [RegExp, ErrorCode])[] = [
  [/^(Catalog Error: .*|Binder Error: Catalog .*) does not exist/s, 'unknown_object'],
  [/^(Binder|Parser) Error/, 'invalid_request'],
  [/^(Conversion|Out of Range|Mismatch Type) Error/, 'unsupported_value'],
];

/** DuckDB ends a message by quoting the statement, which the client never wrote. */
const QUOTED_STATEMENT = /\n+LINE \d+: .*$/s;

export function fromUploadError(error: unknown): unknown {
  if (error instanceof InvalidUploadError) return new DomainError('invalid_request', error.message);
  if (!(error instanceof DomainError)) return fromColumnarError(error);
  const message = error.message.replace(QUOTED_STATEMENT, '');
  const code = CODES.find(([pattern]) => pattern.test(message))?.[1] ?? error.code;
  return code === error.code && message === error.message ? error : new DomainError(code, message);
}
