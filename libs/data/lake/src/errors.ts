import { DomainError } from '#platform/common';
import { DOUBLE_DELETE } from './relay/double-deletes.js';
import { catalogUnavailable } from './catalog-client.js';

/** The last alternative matches a connection that was lost earlier, for which the message gives no reason. */
const CATALOG_UNAVAILABLE =
  /Unable to connect to Postgres|server closed the connection|terminating connection|no connection to the server|could not (?:send|receive) data (?:to|from) server|Failed to [^]*": *$/;

/** DuckLake rolls back after any failure of a statement or commit. On a lost connection that fails too, and hides the first error. */
const LOST_IN_ROLLBACK = /(?:Failed to commit|^Invalid Error): Failed to execute query "ROLLBACK"/;

/** Only DuckLake repeats the prefix. It is safe to retry: the relay never fails a COMMIT that took effect. */
const LAKE_COMMIT_FAILED = /Failed to commit: Failed to commit: Failed to execute query "COMMIT"/;

/** The prefix of every file name that DuckLake writes. */
const LAKE_FILE = /ducklake-[\da-f]{8}-/;
const STORE_UNAVAILABLE =
  /Could not (?:establish|connect)|Couldn't (?:connect|resolve)|Could not resolve|time(?:d ?)?out|\b(?:HTTP|code) (?:429|5\d\d)\b|Connection error|Fail(?:ure|ed)? (?:to get a new connection|when receiving|sending)|Server returned nothing|Empty reply/i;

/** DuckDB occasionally reports a 503 from the object store with this message. */
const GARBLED_STORE_ERROR = 'Invalid Error: basic_string::_M_create';

/**
 * Concurrent transactions can free each other's copy of the schema. The commit then fails on a garbage id,
 * before it writes anything.
 */
const FREED_SCHEMA = /Failed to commit DuckLake transaction\.\s+Failed to get path for schema with id \d+/;

/**
 * Rewrites a DuckDB error for the client. DuckDB reports outages and some conflicts as query errors, and its
 * messages reveal the relay's socket and the hidden catalog database.
 */
export function explainError(error: DomainError, hiddenName: string, relayFolder: string): DomainError {
  const { code, message } = error;
  const isLakeError =
    /DuckLake|ducklake_/.test(message) || LAKE_COMMIT_FAILED.test(message) || message.includes(relayFolder);
  if ((isLakeError && CATALOG_UNAVAILABLE.test(message)) || LOST_IN_ROLLBACK.test(message))
    return catalogUnavailable();
  const isStoreError = /^(?:IO|HTTP) Error/.test(message) && LAKE_FILE.test(message);
  if ((isStoreError && STORE_UNAVAILABLE.test(message)) || message === GARBLED_STORE_ERROR)
    return new DomainError(
      'unavailable',
      `The lake's store does not answer. Try again shortly. ${message.split('\n')[0]}`,
    );
  if (message.startsWith('TransactionContext Error') && message.includes(DOUBLE_DELETE))
    return new DomainError(
      'transaction_conflict',
      `TransactionContext Error: Transaction conflict. ${DOUBLE_DELETE}. Nothing was written.`,
    );
  if (FREED_SCHEMA.test(message))
    return new DomainError(
      'transaction_conflict',
      'TransactionContext Error: Transaction conflict. DuckLake lost its copy of the schema to another transaction. Nothing was written.',
    );
  if (code === 'transaction_conflict' && message.includes('maximum retry count'))
    return new DomainError(
      code,
      'TransactionContext Error: Too many commits to the lake conflict. Nothing was written.',
    );
  if (!message.includes(hiddenName) && !message.includes(relayFolder)) return error;
  const withoutHint = message.replace(/\nDid you mean [^\n]*/, (hint) =>
    hint.includes(hiddenName) ? '' : hint,
  );
  return new DomainError(
    code,
    withoutHint.replaceAll(hiddenName, 'catalog').replaceAll(relayFolder, 'catalog'),
  );
}
