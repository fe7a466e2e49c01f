import type { Catalog } from '#engine/duckdb';
import { DomainError } from '#platform/common';
import type { Analysis } from './analysis.js';

const KEPT_MAX = 1000;

const known: WeakMap<Catalog['objects'], Map<string, readonly string[] | DomainError>> = new WeakMap();

/**
 * The columns of a query that has been cleared, or why DuckDB cannot bind it. What we put into a caller's query must
 * bind by itself, or a column that it lacks would be taken from that query, with a value of the caller's choosing.
 */
export async function bindAlone(
  { catalog, inspector }: Analysis,
  sql: string,
): Promise<readonly string[] | DomainError> {
  const kept = known.get(catalog.objects) ?? new Map<string, readonly string[] | DomainError>();
  known.set(catalog.objects, kept);
  const key = `${catalog.routines.serial} ${sql}`;
  if (kept.has(key)) return kept.get(key)!;
  const outcome = await inspector.columnsOf(sql).catch((error: unknown) => {
    // Any other failure says nothing of the query.
    if (error instanceof DomainError && (error.code === 'invalid_sql' || error.code === 'unknown_object'))
      return error;
    throw error;
  });
  if (kept.size >= KEPT_MAX) kept.clear();
  kept.set(key, outcome);
  return outcome;
}

/**
 * Lets the caller's expressions meet only the values that come out of the query. DuckDB moves no predicate past an
 * OFFSET. TRY copies each column: a compressed one would bring its whole dictionary along, hidden values too, and
 * DuckDB runs some functions over all of that.
 */
export function fenced(query: string): string {
  return `SELECT TRY(COLUMNS(*)) FROM (${query}) OFFSET 0`;
}
