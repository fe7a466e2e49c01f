// DuckDB lists, so that a listing and a read use the same secrets, endpoints and proxy.
import { quoteString } from '#columnar';
import { DomainError, messageOf } from '#common';
import type { Workbench } from '#engine';
import { storeOf } from '../places.js';
import { statusOf } from './failures.js';
import type { Sighting } from './stored-file.js';

/** A listing is held in memory, and compared with the last one. */
const OBJECTS_MAX = 200_000;

/** In order, without the empty objects that stand for folders. */
export async function listObjects(bench: Workbench, pattern: string): Promise<Sighting[]> {
  const found = await sight(bench, pattern).catch((error: unknown) => {
    if (!messageOf(error).includes('Invalid query parameters')) throw error;
    throw new DomainError(
      'query_failed',
      'An object has a ? in its name, which DuckDB cannot read. Rename it, or give a pattern that leaves it out.',
    );
  });
  if (found.length > OBJECTS_MAX)
    throw new DomainError(
      'too_large',
      `There are more than ${OBJECTS_MAX} objects. Give a narrower pattern.`,
    );
  const folders = new Set(found.map(({ path }) => path.slice(0, path.lastIndexOf('/'))));
  return found
    .filter(({ path, size }) => !path.endsWith('/') && (size > 0 || !folders.has(path)))
    .sort((one, other) => (one.path < other.path ? -1 : 1));
}

/** Nothing for an empty object in Azure either, which keeps such a one for each folder. */
export async function findObject(bench: Workbench, url: string): Promise<Sighting | undefined> {
  try {
    const [found] = await sight(bench, url);
    return found?.size === 0 && storeOf(url) === 'azure' ? undefined : found;
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw error;
  }
}

/** Without the column `content`, DuckDB takes all from the listing, or from one HEAD. */
async function sight(bench: Workbench, pattern: string): Promise<Sighting[]> {
  const rows = await bench.rows<{ path: string; size: number; modifiedMs: number | null }>(`
    SELECT filename AS path, size::DOUBLE AS size, epoch_ms(last_modified)::DOUBLE AS "modifiedMs"
    FROM system.main.read_blob(${quoteString(pattern)}) LIMIT ${OBJECTS_MAX + 1}`);
  return rows.map(({ path, size, modifiedMs }) => ({
    path,
    size,
    modifiedMs: modifiedMs !== null && modifiedMs > 0 ? modifiedMs : undefined,
  }));
}
