import { DomainError } from '#platform/common';
import { DOUBLE_DELETE } from './relay/double-deletes.js';
import { catalogIsAway } from './catalog.js';

/** A connection that was lost earlier gives no reason at all. */
const CATALOG_AWAY =
  /Unable to connect to Postgres|server closed the connection|terminating connection|no connection to the server|could not (?:send|receive) data (?:to|from) server|Failed to [^]*": *$/;

/** DuckLake rolls back after any failure of a statement or commit. On a lost connection that fails too, and hides the first error. */
const LOST_IN_ROLLBACK = /(?:Failed to commit|^Invalid Error): Failed to execute query "ROLLBACK"/;

/** The words come twice only from DuckLake. The relay lets no COMMIT fail that has taken effect. */
const OF_COMMIT = /Failed to commit: Failed to commit: Failed to execute query "COMMIT"/;

/** DuckLake names each of its files so. */
const LAKE_FILE = /ducklake-[\da-f]{8}-/;
const STORE_AWAY =
  /Could not (?:establish|connect)|Couldn't (?:connect|resolve)|Could not resolve|time(?:d ?)?out|\b(?:HTTP|code) (?:429|5\d\d)\b|Connection error|Fail(?:ure|ed)? (?:to get a new connection|when receiving|sending)|Server returned nothing|Empty reply/i;

/** What DuckDB now and then makes of a store's 503. */
const GARBLED_BY_STORE = 'Invalid Error: basic_string::_M_create';

/** Concurrent transactions can free each other's copy of the schema. The commit then fails on a wild id, before it writes. */
const FREED_SCHEMA = /Failed to commit DuckLake transaction\.\s+Failed to get path for schema with id \d+/;

/** DuckDB's errors speak of the relay and of the hidden database, and take an outage for a fault of the query. */
export function explainError(error: DomainError, hiddenName: string, relayFolder: string): DomainError {
  const { code, message } = error;
  const isOfLake =
    /DuckLake|ducklake_/.test(message) || OF_COMMIT.test(message) || message.includes(relayFolder);
  if ((isOfLake && CATALOG_AWAY.test(message)) || LOST_IN_ROLLBACK.test(message)) return catalogIsAway();
  const isOfStore = /^(?:IO|HTTP) Error/.test(message) && LAKE_FILE.test(message);
  if ((isOfStore && STORE_AWAY.test(message)) || message === GARBLED_BY_STORE)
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
