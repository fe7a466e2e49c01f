import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { type TableFiles, versionOf } from './table-files.js';
import type { LakeTable } from './lake-table.js';

const COMMIT = /^\d{20}\.json$/;

/** The table as of its last commit. */
export async function findDeltaTable(
  connection: SystemConnection,
  tableFiles: TableFiles,
  folder: string,
): Promise<LakeTable | undefined> {
  const log = `${folder}_delta_log/`;
  const last = (await tableFiles.names(log))
    .filter((name) => COMMIT.test(name))
    .sort()
    .at(-1);
  if (last === undefined) return undefined;
  await connection.needExtension('delta');
  return {
    query: `SELECT * FROM delta_scan(${quoteString(folder)}, version = ${BigInt(last.slice(0, 20))})`,
    version: await versionOf(tableFiles, log + last),
  };
}
