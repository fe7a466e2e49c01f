import type { SystemConnection } from '#engine/duckdb';
import { readFiles, type ReadRequest } from './read-files.js';

export interface DryRun<T> {
  readonly outcome: T;
  readonly rowCount: number;
  readonly guesses: string[];
}

/**
 * A dry run of a load. Unless `isTrusted`, it converts every value, since a late one can change a type or
 * fail the load. `take` then gets the query that succeeded.
 */
export async function tryFiles<T>(
  connection: SystemConnection,
  { isTrusted = false, ...request }: Omit<ReadRequest, 'isInPlace'> & { readonly isTrusted?: boolean },
  take: (query: string) => Promise<T>,
): Promise<DryRun<T>> {
  const { outcome, guesses } = await readFiles(
    connection,
    { ...request, isInPlace: false },
    async (query) => {
      // Hash every column, since DuckDB would not compute one that nothing uses.
      const useOfAll = isTrusted ? '' : ', bit_xor(hash(*COLUMNS(*))) AS digest';
      const [totals] = await connection.rows<{ n: number }>(
        `SELECT count(*)::DOUBLE AS n${useOfAll} FROM (${query})`,
      );
      return { rowCount: totals!.n, outcome: await take(query) };
    },
  );
  return { ...outcome, guesses };
}
