// Errors that loads and previews share.
import { maskMessage } from '#engine/sql';
import { DomainError, type Logger, toDomainError } from '#platform/common';
import type { Definition } from './definitions/definition.js';
import { maskUri } from './definitions/uri.js';

const ERROR_LENGTH_MAX = 4000;

/** Converts an error to a `DomainError` whose message has none of the definition's secrets. */
export function explain(error: unknown, { uri = '', sql = '' }: Definition, logger: Logger): DomainError {
  const { code, message } = toDomainError(error, logger);
  return new DomainError(
    code,
    maskMessage(maskUri(uri, message), sql).slice(0, ERROR_LENGTH_MAX).toWellFormed(),
  );
}

export function noFileAt(uri: string): DomainError {
  return new DomainError('not_found', `There is no file at ${uri}.`);
}

export function noFileAccess(): DomainError {
  return new DomainError('forbidden', 'With --no-external-access, the server reads no files.');
}
