import type { SystemConnection } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { asFolder } from '../urls.js';
import { findDeltaTable } from './delta.js';
import type { TableFiles } from './table-files.js';
import { findIcebergMetadata, isIcebergMetadata, openIcebergTable } from './iceberg.js';
import type { IcebergLocations } from './iceberg-locations.js';
import type { LakeFormat, LakeTable } from './lake-table.js';

const MISSING: Readonly<Record<LakeFormat, string>> = {
  delta: 'There is no Delta table here: the folder _delta_log is missing, or has no commit.',
  iceberg: 'There is no Iceberg table here: the folder metadata is missing, or has no metadata.json.',
};

/**
 * With a `format`, a missing table is an error. Delta is tried first, since a Delta table may also carry
 * Iceberg metadata that lags behind.
 */
export async function findLakeTable(
  connection: SystemConnection,
  tableFiles: TableFiles,
  locations: IcebergLocations,
  uri: string,
  format: LakeFormat | undefined,
): Promise<LakeTable | undefined> {
  if (format !== 'delta' && isIcebergMetadata(uri))
    return openIcebergTable(connection, tableFiles, locations, uri);
  const folder = asFolder(uri);
  const delta = format === 'iceberg' ? undefined : await findDeltaTable(connection, tableFiles, folder);
  if (delta) return delta;
  const metadata = format === 'delta' ? undefined : await findIcebergMetadata(connection, tableFiles, folder);
  if (metadata !== undefined) return openIcebergTable(connection, tableFiles, locations, metadata);
  if (format !== undefined) throw new DomainError('not_found', MISSING[format]);
  return undefined;
}
