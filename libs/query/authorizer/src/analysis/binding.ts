import { LRUCache } from 'lru-cache';
import type { Catalog } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Analysis } from './analysis.js';

type Outcome = readonly string[] | DomainError;

const CACHE_ENTRIES_MAX = 1000;

/** One for each version of the catalog, and freed with it. */
const caches: WeakMap<Catalog['objects'], LRUCache<string, Outcome>> = new WeakMap();

/**
 * Binds an authorized query by itself, and returns its columns or DuckDB's error. A query that we insert into the
 * caller's must bind by itself. Otherwise a column that it lacks would be taken from the outer query, with a value
 * of the caller's choosing.
 */
export async function bindStandalone({ catalog, inspector }: Analysis, sql: string): Promise<Outcome> {
  const cache = caches.get(catalog.objects) ?? new LRUCache<string, Outcome>({ max: CACHE_ENTRIES_MAX });
  caches.set(catalog.objects, cache);
  const key = `${catalog.routines.serial} ${sql}`;
  const cached = cache.get(key);
  if (cached) return cached;
  const outcome = await inspector.columnsOf(sql).catch((error: unknown) => {
    // Any other failure says nothing of the query.
    if (error instanceof DomainError && (error.code === 'invalid_sql' || error.code === 'unknown_object'))
      return error;
    throw error;
  });
  cache.set(key, outcome);
  return outcome;
}

/**
 * Wraps a query in an optimization fence, so that the caller's expressions see only the values that it returns.
 * DuckDB pushes no predicate past an OFFSET. TRY copies each column: a dictionary-compressed one would otherwise
 * bring along its whole dictionary, with the hidden values, and DuckDB runs some functions over all of that.
 */
export function withFence(query: string): string {
  return `SELECT TRY(COLUMNS(*)) FROM (${query}) OFFSET 0`;
}
