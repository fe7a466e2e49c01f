import { Script, type Statement, TooManyTokensError, UnreadableSqlError } from '#engine/sql';
import { DomainError } from '#platform/common';

/** Makes a `Script`, and throws domain errors for what cannot be read. */
export function parseScript(source: string | Statement): Script {
  try {
    return new Script(source);
  } catch (error) {
    if (error instanceof UnreadableSqlError) throw syntaxError(error.message);
    throw error instanceof TooManyTokensError ? tooComplex(error.message) : error;
  }
}

export function syntaxError(reason: string): DomainError {
  return new DomainError('invalid_sql', `Parser Error: ${reason}`);
}

export function tooComplex(reason: string): DomainError {
  return new DomainError(
    'too_large',
    `The statement is too large for its permissions to be checked: it has ${reason}.`,
  );
}
