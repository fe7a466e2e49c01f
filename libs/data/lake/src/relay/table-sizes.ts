// DuckDB splits the scan of a large Postgres table among connections, and one of them reads outside the
// transaction. A commit then sees two states of the catalog, and the resulting internal error invalidates the
// whole DuckDB instance. `pg_use_ctid_scan = false` would prevent it too, but would also affect Postgres
// databases that users attach.
import * as wire from './wire.js';

/**
 * DuckDB's query for the table list, up to the size column. The first time, two other statements precede it.
 */
const LISTING =
  /^(?:BEGIN [A-Z ]+;)?(?:\s*SELECT oid, nspname\s[^;]+;)?\s*SELECT pg_namespace\.oid AS namespace_id, relname, (?=relpages,)/;

/** Makes every table report a size of zero, so that no scan is split. Other messages are unchanged. */
export function withoutTableSizes(message: Buffer, sqlStart: string): Buffer {
  if (!LISTING.test(sqlStart)) return message;
  return wire.query(wire.sqlOf(message).replace(LISTING, '$&0 AS '));
}
