import { retryingConflicts, type SchemaName, type SystemConnection } from '#engine/duckdb';
import { Ledger } from './ledger.js';
import { CONFLICT_RETRIES, placeOf, SourceTable } from './source-table.js';

/** Drops the table that a source made, with its receipt. A table that someone has put in its place stays. */
export async function dropSourceTable(
  bench: SystemConnection,
  ledger: Ledger,
  table: SourceTable,
): Promise<void> {
  if (!(await ledger.read(bench))) return;
  await retryingConflicts(CONFLICT_RETRIES, bench.signal, () =>
    ledger.commit(bench, undefined, async () => {
      const found = await table.find();
      if (found?.isMarked) await table.drop(found.kind);
    }),
  );
}

/** Does that for each source of the database file that `isAbandoned` says so of. */
export async function dropAbandonedTables(
  bench: SystemConnection,
  usual: SchemaName,
  isAbandoned: (key: string, loadedAt: string) => Promise<boolean>,
): Promise<void> {
  for (const { key, loadedAt } of await Ledger.list(bench, usual.catalog))
    if (await isAbandoned(key, loadedAt))
      await dropSourceTable(
        bench,
        new Ledger(usual.catalog, key),
        new SourceTable(bench, placeOf(key, usual)),
      );
}
