// DuckDB lists, so that a listing and a read use the same secrets, endpoints and proxy.
import { randomUUID } from 'node:crypto';
import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError, messageOf } from '#platform/common';
import { storeOf } from '../places.js';
import { statusOf } from './failures.js';
import { OBJECTS_MAX, type Sighting } from './stored-file.js';

/** Without the column `content`, DuckDB opens only the empty objects. It stops once it has more than `OBJECTS_MAX`. */
export async function sightObjects(bench: SystemConnection, pattern: string): Promise<Sighting[]> {
  const rows = await bench
    .rows<{ path: string; size: number; modifiedMs: number | null }>(
      `SELECT filename AS path, size::DOUBLE AS size, epoch_ms(last_modified)::DOUBLE AS "modifiedMs"
      FROM system.main.read_blob(${quoteString(pattern)}) LIMIT ${OBJECTS_MAX + 1}`,
    )
    .catch((error: unknown) => {
      throw messageOf(error).includes('Invalid query parameters') ? badName() : error;
    });
  if (storeOf(pattern) === 's3' || storeOf(pattern) === 'gcs') checkNames(rows.map(({ path }) => path));
  return rows.map(({ path, size, modifiedMs }) => ({
    path,
    size,
    modifiedMs: modifiedMs !== null && modifiedMs > 0 ? modifiedMs : undefined,
  }));
}

/** The same, where the paths are enough. */
export async function objectPaths(bench: SystemConnection, pattern: string): Promise<string[]> {
  const rows = await bench.rows<{ file: string }>(
    `FROM system.main.glob(${quoteString(pattern)}) LIMIT ${OBJECTS_MAX + 1}`,
  );
  return rows.map(({ file }) => file);
}

/** Nothing for an empty object in Azure either, which keeps such a one for each folder. */
export async function findObject(bench: SystemConnection, url: string): Promise<Sighting | undefined> {
  try {
    const [found] = await sightObjects(bench, url);
    return found?.size === 0 && storeOf(url) === 'azure' ? undefined : found;
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/** DuckDB takes any page, such as a proxy's or a store's console, for an empty listing. Such a server has every object too. */
export async function requireStore(bench: SystemConnection, pattern: string): Promise<void> {
  const fixed = pattern.split(/[*[]/)[0]!;
  const madeUp = fixed.slice(0, fixed.lastIndexOf('/') + 1) + randomUUID();
  if (await findObject(bench, madeUp).catch(() => undefined))
    throw new DomainError('query_failed', "The answer is not a store's listing. Check the endpoint.");
}

/** In S3 and GCS, DuckDB takes what follows a ? for options, which can send its signed request to another endpoint. */
export function checkNames(paths: readonly string[]): void {
  if (paths.some((path) => path.includes('?'))) throw badName();
}

function badName(): DomainError {
  return new DomainError(
    'query_failed',
    'An object has a ? in its name, which DuckDB cannot read. Rename it, or give a pattern that leaves it out.',
  );
}
