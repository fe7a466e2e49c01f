import { retryingConflicts, type SchemaName, type SystemConnection } from '#engine/duckdb';
import { ManifestStore } from './manifest-store.js';
import { CONFLICT_RETRIES, tableNameOf, SourceTable } from './source-table.js';

/**
 * Drops a source's table and its manifest. If someone has replaced the table with their own, that one stays.
 */
export async function dropSourceTable(
  connection: SystemConnection,
  manifests: ManifestStore,
  table: SourceTable,
): Promise<void> {
  if (!(await manifests.read(connection))) return;
  await retryingConflicts(CONFLICT_RETRIES, connection.signal, () =>
    manifests.commit(connection, undefined, async () => {
      const found = await table.find();
      if (found?.isMarked) await table.drop(found.kind);
    }),
  );
}

/** Drops the table of each source in the database file for which `isAbandoned` returns true. */
export async function dropAbandonedTables(
  connection: SystemConnection,
  defaultSchema: SchemaName,
  isAbandoned: (key: string, loadedAt: string) => Promise<boolean>,
): Promise<void> {
  for (const { key, loadedAt } of await ManifestStore.list(connection, defaultSchema.catalog))
    if (await isAbandoned(key, loadedAt))
      await dropSourceTable(
        connection,
        new ManifestStore(defaultSchema.catalog, key),
        new SourceTable(connection, tableNameOf(key, defaultSchema)),
      );
}
