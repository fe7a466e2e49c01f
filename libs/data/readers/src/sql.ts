import { quoteString } from '#engine/columnar';
import { counted, unreadable } from './messages.js';

/** Each scan costs planning time and memory. */
const SCANS_MAX = 1000;

export function stringList(texts: readonly string[]): string {
  return `[${texts.map(quoteString).join(', ')}]`;
}

/**
 * A cheap conversion for the standard format. `cast` is its SQL, and `isExact` gives SQL that checks it lost
 * nothing.
 */
export interface FastCast {
  readonly cast: string;
  readonly isExact: (value: string) => string;
}

export function matches(value: string, pattern: string): string {
  return `regexp_full_match(${value}, ${quoteString(pattern)})`;
}

/** Builds a balanced tree, since DuckDB limits how deeply a query may nest. */
export function unionByName(queries: readonly string[]): string {
  if (queries.length > SCANS_MAX)
    throw unreadable(
      `The files have ${counted(queries.length, 'different layout')}, and the limit is ${SCANS_MAX}. Split them into several sources.`,
    );
  if (queries.length === 1) return queries[0]!;
  const half = queries.length >> 1;
  return `(${unionByName(queries.slice(0, half))}) UNION ALL BY NAME (${unionByName(queries.slice(half))})`;
}

/** The groups are in order of first appearance. */
export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}
