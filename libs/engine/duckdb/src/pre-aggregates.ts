// Mosaic's clients keep sums in tables that no change updates, and make each again if it is missing.
import { quoteIdentifier } from '#engine/columnar';
import type { NativeConnection } from './native-connection.js';
import { readStrings } from './read-strings.js';

export function isPreAggregate(table: string): boolean {
  return /^preagg_[\da-f]{1,8}$/.test(table);
}

/** For a start, after which sources may have other rows. Only Mosaic's own schema is sure to hold no user's table of such a name. */
export async function dropPreAggregates(native: NativeConnection): Promise<void> {
  const listed = await native.query(
    "SELECT table_name FROM system.main.duckdb_tables() WHERE database_name = current_database() AND schema_name = 'mosaic'",
  );
  for (const name of readStrings(listed).filter(isPreAggregate))
    await native.succeeds(`DROP TABLE mosaic.${quoteIdentifier(name)}`);
}
