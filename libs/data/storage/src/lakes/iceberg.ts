import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { type TableFiles, versionOf } from './table-files.js';
import type { IcebergLocations } from './iceberg-locations.js';
import type { LakeTable } from './lake-table.js';

const HINT = 'version-hint.text';
const HINT_BYTES_MAX = 1024;

/** Named like `v3` in a file-system table, and like `00003-<uuid>` in a table that a catalog manages. */
const METADATA = /^(v?(\d+)(?:-[\w-]+)?)(?:\.gz)?\.metadata\.json$/;
const METADATA_IN_FOLDER = /^(.+)\/metadata\/([^/]+?)(?:\.gz)?\.metadata\.json$/;

export function isIcebergMetadata(uri: string): boolean {
  return /\.metadata\.json(?:\?|$)/.test(uri);
}

/**
 * The current metadata file of the table in `folder`: the one in the version hint, or else the
 * highest-numbered.
 */
export async function findIcebergMetadata(
  connection: SystemConnection,
  tableFiles: TableFiles,
  folder: string,
): Promise<string | undefined> {
  const metadataFolder = `${folder}metadata/`;
  const names = await tableFiles.names(metadataFolder);
  const files = names.flatMap((name) => {
    const [, stem, number] = METADATA.exec(name) ?? [];
    return stem === undefined ? [] : [{ path: metadataFolder + name, stem, number: Number(number) }];
  });
  if (files.length === 0) return undefined;

  if (names.includes(HINT)) {
    const hint = await readHint(connection, tableFiles, metadataFolder + HINT);
    const hinted = files.find(
      ({ stem, path }) => [hint, `v${hint}`].includes(stem) || path === metadataFolder + hint,
    );
    if (!hinted)
      throw new DomainError('query_failed', `The table's ${HINT} names none of its metadata files.`);
    return hinted.path;
  }
  const highest = files.reduce((most, { number }) => Math.max(most, number), 0);
  const [last, duplicate] = files.filter(({ number }) => number === highest);
  // One of them lost a race to commit, and only the catalog knows which.
  if (duplicate)
    throw new DomainError(
      'query_failed',
      `The table has several metadata files numbered ${highest}, and no ${HINT}. Give the current one in place of the folder.`,
    );
  return last!.path;
}

export async function openIcebergTable(
  connection: SystemConnection,
  tableFiles: TableFiles,
  locations: IcebergLocations,
  metadata: string,
): Promise<LakeTable> {
  const version = await versionOf(tableFiles, metadata);
  await connection.needExtension('iceberg');
  const isCompressed = /\.gz\.metadata\.json(?:\?|$)/.test(metadata);
  const [, folder, stem] = METADATA_IN_FOLDER.exec(metadata) ?? [];
  // Iceberg lists its files by absolute path, so in a copied table they still point to the original.
  const isMoved =
    folder !== undefined && !(await locations.isWrittenAt(connection, folder, metadata, version));
  const parameters = [
    ...(isMoved
      ? [quoteString(folder), `version = ${quoteString(stem!)}`, 'allow_moved_paths = true']
      : [quoteString(metadata)]),
    ...(isCompressed ? ["metadata_compression_codec = 'gzip'"] : []),
  ];
  return { query: `SELECT * FROM iceberg_scan(${parameters.join(', ')})`, version };
}

async function readHint(connection: SystemConnection, tableFiles: TableFiles, path: string): Promise<string> {
  if (((await tableFiles.find(path))?.size ?? 0) > HINT_BYTES_MAX)
    throw new DomainError('too_large', `The table's ${HINT} is larger than ${HINT_BYTES_MAX} bytes.`);
  const [row] = await connection.rows<{ hint: string }>(
    `SELECT content AS hint FROM system.main.read_text(${quoteString(path)})`,
  );
  return row?.hint.trim() ?? '';
}
