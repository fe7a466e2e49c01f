import type { SystemConnection } from '#engine/duckdb';
import { readFiles, type ReadRequest } from './read-files.js';

export interface Trial<T> {
  readonly outcome: T;
  readonly rowCount: number;
  readonly guesses: string[];
}

/**
 * Reads files as a load does, and keeps nothing. Every value is converted, since a late one can change a type or fail
 * the load, unless `isTrusted`. `take` then gets the query that passed.
 */
export async function tryFiles<T>(
  bench: SystemConnection,
  { isTrusted = false, ...request }: Omit<ReadRequest, 'isInPlace'> & { readonly isTrusted?: boolean },
  take: (query: string) => Promise<T>,
): Promise<Trial<T>> {
  const { outcome, guesses } = await readFiles(bench, { ...request, isInPlace: false }, async (query) => {
    // DuckDB would not compute a column that nothing uses.
    const useOfAll = isTrusted ? '' : ', bit_xor(hash(*COLUMNS(*))) AS digest';
    const [totals] = await bench.rows<{ n: number }>(
      `SELECT count(*)::DOUBLE AS n${useOfAll} FROM (${query})`,
    );
    return { rowCount: totals!.n, outcome: await take(query) };
  });
  return { ...outcome, guesses };
}
