// Lists objects through DuckDB, so that a listing and a read use the same secrets, endpoints and proxy.
import { randomUUID } from 'node:crypto';
import { quoteString } from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { DomainError, messageOf } from '#platform/common';
import { storeOf } from '../urls.js';
import { statusOf } from './failures.js';
import { OBJECTS_MAX, type ObjectStat } from './stored-file.js';

/**
 * Stops once it has more than `OBJECTS_MAX`. Since `content` is not selected, DuckDB opens only empty
 * objects.
 */
export async function listObjects(connection: SystemConnection, pattern: string): Promise<ObjectStat[]> {
  const rows = await connection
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

/** Like `listObjects`, but returns only the paths. */
export async function objectPaths(connection: SystemConnection, pattern: string): Promise<string[]> {
  const rows = await connection.rows<{ file: string }>(
    `FROM system.main.glob(${quoteString(pattern)}) LIMIT ${OBJECTS_MAX + 1}`,
  );
  return rows.map(({ file }) => file);
}

/** Also undefined for an empty object in Azure, which stores one for each folder. */
export async function findObject(connection: SystemConnection, url: string): Promise<ObjectStat | undefined> {
  try {
    const [found] = await listObjects(connection, url);
    return found?.size === 0 && storeOf(url) === 'azure' ? undefined : found;
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/**
 * Throws if the server is not an object store. DuckDB takes any web page, such as a proxy's or a store's
 * console, for an empty listing. Such a server gives itself away by also answering for a random object name.
 */
export async function requireStore(connection: SystemConnection, pattern: string): Promise<void> {
  const fixed = pattern.split(/[*[]/)[0]!;
  const randomUrl = fixed.slice(0, fixed.lastIndexOf('/') + 1) + randomUUID();
  if (await findObject(connection, randomUrl).catch(() => undefined))
    throw new DomainError('query_failed', "The answer is not a store's listing. Check the endpoint.");
}

/**
 * In S3 and GCS URLs, DuckDB reads what follows a `?` as options, which could redirect its signed request to
 * another endpoint.
 */
export function checkNames(paths: readonly string[]): void {
  if (paths.some((path) => path.includes('?'))) throw badName();
}

function badName(): DomainError {
  return new DomainError(
    'query_failed',
    'An object has a ? in its name, which DuckDB cannot read. Rename it, or give a pattern that leaves it out.',
  );
}
