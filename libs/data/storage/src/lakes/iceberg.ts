import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { type Folders, versionOf } from './folders.js';
import type { IcebergLocations } from './iceberg-locations.js';
import type { LakeTable } from './lake-table.js';

const HINT = 'version-hint.text';
const HINT_BYTES_MAX = 1024;

/** `v3` in a table that a file system keeps, and `00003-<uuid>` in one that a catalog does. */
const METADATA = /^(v?(\d+)(?:-[\w-]+)?)(?:\.gz)?\.metadata\.json$/;
const METADATA_IN_FOLDER = /^(.+)\/metadata\/([^/]+?)(?:\.gz)?\.metadata\.json$/;

export function isIcebergMetadata(uri: string): boolean {
  return /\.metadata\.json(?:\?|$)/.test(uri);
}

/** The path of the current metadata file of the table in `folder`: the hinted one, or that of the highest number. */
export async function findIcebergMetadata(
  bench: SystemConnection,
  folders: Folders,
  folder: string,
): Promise<string | undefined> {
  const place = `${folder}metadata/`;
  const names = await folders.names(place);
  const files = names.flatMap((name) => {
    const [, stem, number] = METADATA.exec(name) ?? [];
    return stem === undefined ? [] : [{ path: place + name, stem, number: Number(number) }];
  });
  if (files.length === 0) return undefined;

  if (names.includes(HINT)) {
    const hint = await readHint(bench, folders, place + HINT);
    const hinted = files.find(({ stem, path }) => [hint, `v${hint}`].includes(stem) || path === place + hint);
    if (!hinted)
      throw new DomainError('query_failed', `The table's ${HINT} names none of its metadata files.`);
    return hinted.path;
  }
  const highest = files.reduce((most, { number }) => Math.max(most, number), 0);
  const [last, rival] = files.filter(({ number }) => number === highest);
  // One of them lost a race to commit, and only the catalog knows which.
  if (rival)
    throw new DomainError(
      'query_failed',
      `The table has several metadata files numbered ${highest}, and no ${HINT}. Give the current one in place of the folder.`,
    );
  return last!.path;
}

export async function openIcebergTable(
  bench: SystemConnection,
  folders: Folders,
  locations: IcebergLocations,
  metadata: string,
): Promise<LakeTable> {
  const version = await versionOf(folders, metadata);
  await bench.needExtension('iceberg');
  const isCompressed = /\.gz\.metadata\.json(?:\?|$)/.test(metadata);
  const [, folder, stem] = METADATA_IN_FOLDER.exec(metadata) ?? [];
  // Its files have full paths, which in a copy still lead to the original.
  const isMoved = folder !== undefined && !(await locations.isWrittenAt(bench, folder, metadata, version));
  const parameters = [
    ...(isMoved
      ? [quoteString(folder), `version = ${quoteString(stem!)}`, 'allow_moved_paths = true']
      : [quoteString(metadata)]),
    ...(isCompressed ? ["metadata_compression_codec = 'gzip'"] : []),
  ];
  return { query: `SELECT * FROM iceberg_scan(${parameters.join(', ')})`, version };
}

async function readHint(bench: SystemConnection, folders: Folders, path: string): Promise<string> {
  if (((await folders.find(path))?.size ?? 0) > HINT_BYTES_MAX)
    throw new DomainError('too_large', `The table's ${HINT} is larger than ${HINT_BYTES_MAX} bytes.`);
  const [row] = await bench.rows<{ hint: string }>(
    `SELECT content AS hint FROM system.main.read_text(${quoteString(path)})`,
  );
  return row?.hint.trim() ?? '';
}
