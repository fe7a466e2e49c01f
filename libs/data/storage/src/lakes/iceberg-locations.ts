import { LRUCache } from 'lru-cache';
import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { asFolder } from '../urls.js';

const METADATA_BYTES_MAX = 256 * 2 ** 20;
/** DuckDB's default. It allocates twice the limit, so the higher one is used only when needed. */
const DEFAULT_BYTES_MAX = 16 * 2 ** 20;
/** An eviction only costs another read of the metadata file. */
const CACHED_TABLES_MAX = 10_000;

/**
 * Caches whether each table is at the location in its metadata. That file can be large, so each version is
 * read once.
 */
export class IcebergLocations {
  private readonly known: LRUCache<string, { readonly version: string; readonly isHere: boolean }> =
    new LRUCache({ max: CACHED_TABLES_MAX });

  async isWrittenAt(
    connection: SystemConnection,
    folder: string,
    metadata: string,
    version: string,
  ): Promise<boolean> {
    const known = this.known.get(folder);
    if (known?.version === version) return known.isHere;
    const location = await readLocation(connection, metadata, DEFAULT_BYTES_MAX).catch((error: unknown) => {
      if (!String(error).includes('maximum_object_size')) throw error;
      return readLocation(connection, metadata, METADATA_BYTES_MAX);
    });
    const isHere = normalise(location) === normalise(folder);
    this.known.set(folder, { version, isHere });
    return isHere;
  }
}

async function readLocation(
  connection: SystemConnection,
  metadata: string,
  bytesMax: number,
): Promise<string> {
  const compression = metadata.endsWith('.gz.metadata.json') ? 'gzip' : 'uncompressed';
  const [row] = await connection.rows<{ location: string | null }>(`
    FROM system.main.read_json(${quoteString(metadata)}, columns = {location: 'VARCHAR'}, format = 'unstructured',
      compression = '${compression}', hive_partitioning = false, maximum_object_size = ${bytesMax})`);
  return row?.location ?? '';
}

function normalise(location: string): string {
  return asFolder(location.replace(/^file:(?:\/\/)?/, '').replace(/^s3[an]:/, 's3:'));
}
