// DuckDB splits the scan of a large table among connections, and one of them reads outside the transaction. A commit
// then sees two states of the catalog at once, and its internal error shuts all of DuckDB. `pg_use_ctid_scan = false`
// would prevent that too, but also change how users' own Postgres is read.
import * as wire from './wire.js';

/** How DuckDB asks for the tables, up to their sizes. At first it sends two other statements along. */
const LISTING =
  /^(?:BEGIN [A-Z ]+;)?(?:\s*SELECT oid, nspname\s[^;]+;)?\s*SELECT pg_namespace\.oid AS namespace_id, relname, (?=relpages,)/;

/** Makes each table look too small to split. Any other message stays as it is. */
export function withoutTableSizes(message: Buffer, sqlStart: string): Buffer {
  if (!LISTING.test(sqlStart)) return message;
  return wire.query(wire.sqlOf(message).replace(LISTING, '$&0 AS '));
}
