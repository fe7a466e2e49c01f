import { Refusal } from '#identity/rules';
import { DomainError, type ErrorCode } from '#platform/common';

/** What an error of a statement must not show. */
export interface Secrecy {
  /** Whether DuckDB was given another text than the caller's, so that the line which it quotes would mislead. */
  readonly isRewritten: boolean;
  readonly hasSecretErrors: boolean;
  readonly hasSecretConstraints: boolean;
}

export const NO_SECRECY: Secrecy = {
  isRewritten: false,
  hasSecretErrors: false,
  hasSecretConstraints: false,
};

const WITHHELD = 'The details are withheld, since they could show what is hidden.';
const VALUE_ERRORS: readonly ErrorCode[] = ['query_failed', 'unsupported_value', 'invalid_sql'];

/** DuckDB's messages know nothing of rights. */
export function screen(error: DomainError, secrecy: Secrecy): DomainError {
  const kind = /^[\w ]{1,40} Error(?=:)/.exec(error.message)?.[0];
  if (error instanceof Refusal || kind === undefined) return error;
  // DuckLake quotes its SQL for the catalog, with each column's least and greatest value.
  const showsCatalog =
    error.code !== 'transaction_conflict' && /Failed to [^\n]*DuckLake/.test(error.message);
  const cause =
    error.code === 'out_of_memory'
      ? 'The commit could not allocate its memory or disk space'
      : "The lake's catalog refused this";
  if (showsCatalog) return new DomainError(error.code, `${kind}: ${cause}. ${WITHHELD}`);
  const isSecret =
    (secrecy.hasSecretErrors && VALUE_ERRORS.includes(error.code) && !/^(?:Parser|Binder) /.test(kind)) ||
    (secrecy.hasSecretConstraints &&
      (error.code === 'constraint_violated' || error.code === 'transaction_conflict'));
  if (isSecret) return new DomainError(error.code, `${kind}: ${WITHHELD}`);
  if (
    kind === 'Dependency Error' ||
    (kind === 'Catalog Error' && /main key table|depends? on/.test(error.message))
  )
    return new DomainError(error.code, `${kind}: Other objects depend on this one. ${WITHHELD}`);

  // Ours is on the first line, and names only what the caller can see.
  let message = error.message.replace(/\n+Did you mean [^\n]*/, '').replace(/\n+Stack Trace:[^]*/, '');
  if (secrecy.isRewritten) message = withoutExcerpt(message).replaceAll('__cte', '');
  return message === error.message ? error : new DomainError(error.code, message);
}

/** DuckDB ends a message with the line of SQL at fault. */
export function withoutExcerpt(message: string): string {
  return message.replace(/\n+LINE \d+:[^]*$/, '');
}
