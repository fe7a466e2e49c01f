// DuckLake misses the conflict between two concurrent deletes from a data file that already has a delete
// file. Both commit, which leaves two live delete files. A scan then reads the data file once for each, so
// rows are duplicated and deleted rows reappear.
import { escapeLiteral } from 'pg';

/** This must not contain the word "conflict", or DuckLake would retry the same commit. */
export const DOUBLE_DELETE = 'Another transaction has deleted from the same file';

export function addsDeleteFile(statements: Buffer): boolean {
  return statements.includes('.ducklake_delete_file VALUES');
}

/** SQL that raises an error, and so aborts the transaction, if it gave a data file a second delete file. */
export function doubleDeleteCheck(snapshotTable: string): string {
  const table = snapshotTable.replace(/snapshot$/, 'delete_file');
  return `DO ${escapeLiteral(`BEGIN
    IF EXISTS (
      SELECT FROM ${table} WHERE end_snapshot IS NULL GROUP BY data_file_id
      HAVING count(*) > 1 AND bool_or(xmin = pg_current_xact_id()::xid)
    ) THEN RAISE '${DOUBLE_DELETE}'; END IF;
  END`)}`;
}
