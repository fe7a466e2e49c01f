import { createHash } from 'node:crypto';
import type { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';
import { FOREIGN_CATALOGS } from './definitions.js';

const OUTLOOK = `
  SELECT
    (SELECT list([name, value] ORDER BY name) FROM system.main.duckdb_settings() WHERE name NOT LIKE 'enable_progress_bar%') AS settings,
    system.main.current_database() AS catalog,
    EXISTS (
      FROM (${FOREIGN_CATALOGS}) WHERE contains(lower(catalog || system.main.current_setting('search_path')), name)
    ) AS looksElsewhere`;

/** PIVOT leaves temporary types behind, under names that no later query uses. */
const TEMPORARY_OBJECTS = `
  FROM (
    SELECT database_name FROM system.main.duckdb_tables()
    UNION ALL SELECT database_name FROM system.main.duckdb_views() WHERE NOT internal
    UNION ALL SELECT database_name FROM system.main.duckdb_functions() WHERE NOT internal
    UNION ALL SELECT database_name FROM system.main.duckdb_types() WHERE NOT internal AND NOT starts_with(type_name, '__pivot_enum_')
  ) WHERE database_name = 'temp' LIMIT 1`;

/**
 * Equal for two connections without temporary objects if a query means the same on both: a digest of every
 * setting. Nothing, if this one looks for tables in a database that others can change.
 */
export async function readSettingsFingerprint(native: NativeConnection): Promise<string | undefined> {
  const [outlook] = await readObjects<{ looksElsewhere: boolean }>(native, OUTLOOK);
  return outlook!.looksElsewhere
    ? undefined
    : createHash('sha256').update(JSON.stringify(outlook)).digest('base64');
}

export async function hasTemporaryObjects(native: NativeConnection): Promise<boolean> {
  return (await readObjects(native, TEMPORARY_OBJECTS)).length > 0;
}
