import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { type Folders, versionOf } from './folders.js';
import type { LakeTable } from './lake-table.js';

const COMMIT = /^\d{20}\.json$/;

/** The table as of its last commit. */
export async function findDeltaTable(
  bench: SystemConnection,
  folders: Folders,
  folder: string,
): Promise<LakeTable | undefined> {
  const log = `${folder}_delta_log/`;
  const last = (await folders.names(log))
    .filter((name) => COMMIT.test(name))
    .sort()
    .at(-1);
  if (last === undefined) return undefined;
  await bench.needExtension('delta');
  return {
    query: `SELECT * FROM delta_scan(${quoteString(folder)}, version = ${BigInt(last.slice(0, 20))})`,
    version: await versionOf(folders, log + last),
  };
}
