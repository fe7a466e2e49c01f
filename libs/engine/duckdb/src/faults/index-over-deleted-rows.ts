// A fault of DuckDB 1.5 and 2.0. Deleted rows stay in a table while an older transaction can see them, and a new index
// leaves them out. If the table had an index already, DuckDB later looks for them in the new one, and turns fatal.
import { foldCase, qualifiedName, quoteString } from '#engine/columnar';
import { type Statement, storedObjectOf } from '#engine/sql';
import { DomainError } from '#platform/common';
import type { ObjectName } from '../catalog/catalog.js';
import type { Inspector } from '../catalog/inspector.js';
import { locate } from '../catalog/local-writes.js';
import type { NativeConnection } from '../native-connection.js';
import { readObjects } from '../read-strings.js';
import type { Transaction } from '../transaction.js';

/** Rows that a transaction has not committed yet have row ids from this number on. */
const FIRST_LOCAL_ROW_ID = 36_028_797_018_960_000n;

/**
 * The table of one of DuckDB's own databases on which the statement builds an index, if it does. It is `exists` for an
 * IF NOT EXISTS that finds its index. That must not run, since DuckDB answers it with uninitialised memory.
 */
export async function findIndexBuild(
  statement: Statement,
  inspector: Inspector,
): Promise<ObjectName | 'exists' | undefined> {
  const stored = storedObjectOf(statement);
  if (stored?.kind !== 'index') return undefined;
  const objects = await inspector.objects();
  const { object: table, database } = locate(stored, objects) ?? {};
  if (!table || database!.isForeign || database!.isLake) return undefined;
  const namesakes =
    stored.unlessIndex === undefined ? [] : (objects.byName.get(foldCase(stored.unlessIndex)) ?? []);
  const exists = namesakes.some(
    ({ kind, catalog, schema }) => kind === 'index' && catalog === table.catalog && schema === table.schema,
  );
  return exists ? 'exists' : table;
}

/** Runs `build` in a transaction, and fails with a conflict where it could meet the fault. */
export function buildingIndexSafely<T>(
  table: ObjectName,
  native: NativeConnection,
  transaction: Transaction,
  build: () => Promise<T>,
): Promise<T> {
  return transaction.atomically({}, async (onWrite) => {
    const { changes, beganAt } = transaction;
    const { isIndexed, hasDeletedRows } = await examine(table, native);
    if (isIndexed && hasDeletedRows && changes.mayShowDeletedRows(table.name)) throw conflictOver(table);
    const outcome = await build();
    onWrite();
    // A delete may have committed since this transaction began, which its snapshot does not show.
    if (isIndexed && changes.mayShowDeletedRows(table.name, beganAt)) throw conflictOver(table);
    return outcome;
  });
}

/** `estimated_size` counts deleted rows too. A column named rowid hides DuckDB's, and then we cannot tell. */
async function examine(
  table: ObjectName,
  native: NativeConnection,
): Promise<{ isIndexed: boolean; hasDeletedRows: boolean }> {
  const [stored] = await readObjects<{ size: number; hasOwnRowId: boolean }>(
    native,
    `SELECT estimated_size AS size, regexp_matches(sql, '\\browid\\b', 'i') AS "hasOwnRowId" FROM system.main.duckdb_tables()
     WHERE index_count > 0 AND database_name = ${quoteString(table.catalog)} AND schema_name = ${quoteString(table.schema)}
       AND lower(table_name) = lower(${quoteString(table.name)})`,
  );
  if (!stored || stored.hasOwnRowId) return { isIndexed: stored !== undefined, hasDeletedRows: true };
  const [visible] = await readObjects<{ count: number }>(
    native,
    `SELECT count(*) AS count FROM ${qualifiedName(table)} WHERE rowid < ${FIRST_LOCAL_ROW_ID}`,
  );
  return { isIndexed: true, hasDeletedRows: visible!.count < stored.size };
}

function conflictOver({ name }: ObjectName): DomainError {
  return new DomainError(
    'transaction_conflict',
    `An older transaction or query can still see rows that were deleted from ${name}. Create the index once it has ended.`,
  );
}
