import { PermissionDenied } from '#identity/rules';
import { DomainError, type ErrorCode } from '#platform/common';

/** What a statement's errors must not show. */
export interface Redaction {
  /** Whether DuckDB ran a rewritten text, so that its excerpt of the SQL would mislead. */
  readonly isRewritten: boolean;
  readonly hasSensitiveErrors: boolean;
  readonly hasSensitiveConstraints: boolean;
}

export const NO_REDACTION: Redaction = {
  isRewritten: false,
  hasSensitiveErrors: false,
  hasSensitiveConstraints: false,
};

const WITHHELD = 'The details are withheld, since they could show what is hidden.';
const VALUE_ERRORS: readonly ErrorCode[] = ['query_failed', 'unsupported_value', 'invalid_sql'];

/** Removes from one of DuckDB's errors what the caller may not see. */
export function redact(error: DomainError, redaction: Redaction): DomainError {
  const kind = /^[\w ]{1,40} Error(?=:)/.exec(error.message)?.[0];
  if (error instanceof PermissionDenied || kind === undefined) return error;
  // DuckLake quotes its SQL for the catalog, which has each column's minimum and maximum.
  const showsCatalog =
    error.code !== 'transaction_conflict' && /Failed to [^\n]*DuckLake/.test(error.message);
  const cause =
    error.code === 'out_of_memory'
      ? 'The commit could not allocate its memory or disk space'
      : "The lake's catalog refused this";
  if (showsCatalog) return new DomainError(error.code, `${kind}: ${cause}. ${WITHHELD}`);
  const isSensitive =
    (redaction.hasSensitiveErrors &&
      VALUE_ERRORS.includes(error.code) &&
      !/^(?:Parser|Binder) /.test(kind)) ||
    (redaction.hasSensitiveConstraints &&
      (error.code === 'constraint_violated' || error.code === 'transaction_conflict'));
  if (isSensitive) return new DomainError(error.code, `${kind}: ${WITHHELD}`);
  if (
    kind === 'Dependency Error' ||
    (kind === 'Catalog Error' && /main key table|depends? on/.test(error.message))
  )
    return new DomainError(error.code, `${kind}: Other objects depend on this one. ${WITHHELD}`);

  // DuckDB's suggestion could name a hidden object. Our own is on the first line, and names only what the caller
  // can see.
  let message = error.message.replace(/\n+Did you mean [^\n]*/, '').replace(/\n+Stack Trace:[^]*/, '');
  if (redaction.isRewritten) message = withoutExcerpt(message).replaceAll('__cte', '');
  return message === error.message ? error : new DomainError(error.code, message);
}

/** DuckDB ends a message with the line of SQL at fault. */
export function withoutExcerpt(message: string): string {
  return message.replace(/\n+LINE \d+:[^]*$/, '');
}
