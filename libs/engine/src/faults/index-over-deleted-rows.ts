// A fault of DuckDB 1.5 and 2.0. Deleted rows stay in a table while an older transaction can see them, and a new index
// leaves them out. If the table had an index already, DuckDB later looks for them in the new one, and turns fatal.
import { quoteString } from '#columnar';
import { DomainError } from '#common';
import { type Statement, storedObjectOf } from '#sql-text';
import type { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';
import type { Transaction } from '../transaction.js';

/** The bare name of the table on which the statement builds an index, if it does. */
export function indexedTableOf({ keyword, text }: Statement): string | undefined {
  const stored = keyword === 'CREATE' || keyword === 'ALTER' ? storedObjectOf(text) : undefined;
  return stored?.kind === 'index' ? stored.path.at(-1) : undefined;
}

/** Runs `build` in a transaction, and fails with a conflict where it could meet the fault. */
export function buildingIndexSafely<T>(
  table: string,
  native: NativeConnection,
  transaction: Transaction,
  build: () => Promise<T>,
): Promise<T> {
  return transaction.atomically({}, async (onWrite) => {
    const isIndexed = await hasIndex(table, native);
    const check = (): void => {
      if (isIndexed && transaction.changes.mayShowDeletedRows(table))
        throw new DomainError(
          'transaction_conflict',
          `An older transaction or query can still see rows that were deleted from ${table}. Create the index once it has ended.`,
        );
    };
    check();
    const outcome = await build();
    onWrite();
    // A delete may have committed while the index was being built.
    check();
    return outcome;
  });
}

async function hasIndex(table: string, native: NativeConnection): Promise<boolean> {
  const indexed = `FROM system.main.duckdb_tables() SELECT 1 WHERE lower(table_name) = lower(${quoteString(table)}) AND index_count > 0`;
  return (await readObjects(native, indexed)).length > 0;
}
