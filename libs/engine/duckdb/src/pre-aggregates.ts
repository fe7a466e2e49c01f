// Mosaic's clients keep pre-aggregated tables. They never refresh one, but create it again if it is missing.
import { quoteIdentifier } from '#engine/columnar';
import type { NativeConnection } from './native-connection.js';
import { readStrings } from './read-strings.js';

export function isPreAggregate(table: string): boolean {
  return /^preagg_[\da-f]{1,8}$/.test(table);
}

/** Called at a start, since sources may have changed. Only in Mosaic's own schema is such a name sure not to be a user's table. */
export async function dropPreAggregates(native: NativeConnection): Promise<void> {
  const listed = await native.query(
    "SELECT table_name FROM system.main.duckdb_tables() WHERE database_name = current_database() AND schema_name = 'mosaic'",
  );
  for (const name of readStrings(listed).filter(isPreAggregate))
    await native.succeeds(`DROP TABLE mosaic.${quoteIdentifier(name)}`);
}
