// DuckLake misses the conflict between two deletes from a file that has had a delete before. Both commit, the file then
// has two delete files, and a scan reads it once for each: its rows are doubled, and the deleted ones are back.
import { escapeLiteral } from 'pg';

/** It must not say "conflict", on which DuckLake would send the same commit again. */
export const DOUBLE_DELETE = 'Another transaction has deleted from the same file';

export function addsDeleteFile(statements: Buffer): boolean {
  return statements.includes('.ducklake_delete_file VALUES');
}

/** Fails, and so spoils the transaction, if that has given a file a second delete file. */
export function doubleDeleteCheck(snapshotTable: string): string {
  const table = snapshotTable.replace(/snapshot$/, 'delete_file');
  return `DO ${escapeLiteral(`BEGIN
    IF EXISTS (
      SELECT FROM ${table} WHERE end_snapshot IS NULL GROUP BY data_file_id
      HAVING count(*) > 1 AND bool_or(xmin = pg_current_xact_id()::xid)
    ) THEN RAISE '${DOUBLE_DELETE}'; END IF;
  END`)}`;
}
