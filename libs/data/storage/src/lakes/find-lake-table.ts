import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { asFolder } from '../places.js';
import { findDeltaTable } from './delta.js';
import type { Folders } from './folders.js';
import { findIcebergMetadata, isIcebergMetadata, openIcebergTable } from './iceberg.js';
import type { IcebergLocations } from './iceberg-locations.js';
import type { LakeFormat, LakeTable } from './lake-table.js';

const MISSING: Readonly<Record<LakeFormat, string>> = {
  delta: 'There is no Delta table here: the folder _delta_log is missing, or has no commit.',
  iceberg: 'There is no Iceberg table here: the folder metadata is missing, or has no metadata.json.',
};

/** With a format, a table that is missing is an error. Delta comes first: it may keep Iceberg metadata that lags behind. */
export async function findLakeTable(
  bench: SystemConnection,
  folders: Folders,
  locations: IcebergLocations,
  uri: string,
  format: LakeFormat | undefined,
): Promise<LakeTable | undefined> {
  if (format !== 'delta' && isIcebergMetadata(uri)) return openIcebergTable(bench, folders, locations, uri);
  const folder = asFolder(uri);
  const delta = format === 'iceberg' ? undefined : await findDeltaTable(bench, folders, folder);
  if (delta) return delta;
  const metadata = format === 'delta' ? undefined : await findIcebergMetadata(bench, folders, folder);
  if (metadata !== undefined) return openIcebergTable(bench, folders, locations, metadata);
  if (format !== undefined) throw new DomainError('not_found', MISSING[format]);
  return undefined;
}
