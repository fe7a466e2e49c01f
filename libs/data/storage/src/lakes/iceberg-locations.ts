import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { asFolder } from '../places.js';

const METADATA_BYTES_MAX = 256 * 2 ** 20;
/** What DuckDB allows by itself. It sets aside twice the limit, so a higher one is given only when needed. */
const USUAL_BYTES_MAX = 16 * 2 ** 20;
/** Forgetting one costs a read of its metadata, and no more. */
const TABLES_KEPT_MAX = 10_000;

/** Where each table says that it is. A metadata file can be large, so each version is read once. */
export class IcebergLocations {
  private readonly known: Map<string, { readonly version: string; readonly isHere: boolean }> = new Map();

  async isWrittenAt(
    bench: SystemConnection,
    folder: string,
    metadata: string,
    version: string,
  ): Promise<boolean> {
    const known = this.known.get(folder);
    if (known?.version === version) return known.isHere;
    const location = await readLocation(bench, metadata, USUAL_BYTES_MAX).catch((error: unknown) => {
      if (!String(error).includes('maximum_object_size')) throw error;
      return readLocation(bench, metadata, METADATA_BYTES_MAX);
    });
    const isHere = plain(location) === plain(folder);
    if (this.known.size >= TABLES_KEPT_MAX) this.known.clear();
    this.known.set(folder, { version, isHere });
    return isHere;
  }
}

async function readLocation(bench: SystemConnection, metadata: string, bytesMax: number): Promise<string> {
  const compression = metadata.endsWith('.gz.metadata.json') ? 'gzip' : 'uncompressed';
  const [row] = await bench.rows<{ location: string | null }>(`
    FROM system.main.read_json(${quoteString(metadata)}, columns = {location: 'VARCHAR'}, format = 'unstructured',
      compression = '${compression}', hive_partitioning = false, maximum_object_size = ${bytesMax})`);
  return row?.location ?? '';
}

function plain(location: string): string {
  return asFolder(location.replace(/^file:(?:\/\/)?/, '').replace(/^s3[an]:/, 's3:'));
}
