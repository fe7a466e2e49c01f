import { quoteString } from '#engine/columnar';
import { type Change, NAME_RESOLUTION } from '#engine/sql';
import type { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';

/** Sequences, types and macros get a NULL name. Tables in other schemas can depend on them, and are dropped with them. */
const CONTENTS = `
  SELECT database_name, schema_name, table_name AS name FROM system.main.duckdb_tables()
  UNION ALL SELECT database_name, schema_name, view_name FROM system.main.duckdb_views() WHERE NOT internal
  UNION ALL SELECT database_name, schema_name, NULL FROM system.main.duckdb_sequences()
  UNION ALL SELECT database_name, schema_name, NULL FROM system.main.duckdb_types() WHERE NOT internal
  UNION ALL SELECT database_name, schema_name, NULL FROM system.main.duckdb_functions() WHERE NOT internal`;

/**
 * Names the tables that a DROP SCHEMA is about to take along. A Mosaic page drops its own schema whenever a table
 * changes, and would loop forever if that counted as a change of every table.
 */
export async function narrowDroppedSchema(
  native: NativeConnection,
  changes: readonly Change[],
): Promise<readonly Change[]> {
  const [change] = changes;
  if (change?.kind !== 'anything' || change.droppedSchema === undefined) return changes;
  const contents = await readObjects<{ database_name: string; schema_name: string; name: string | null }>(
    native,
    `FROM (${CONTENTS}) WHERE lower(schema_name) = lower(${quoteString(change.droppedSchema)})`,
  );
  if (contents.some(({ name }) => name === null)) return changes;
  return [
    ...NAME_RESOLUTION,
    ...contents.map((it): Change => ({
      kind: 'definition',
      path: [it.database_name, it.schema_name, it.name!],
    })),
  ];
}
