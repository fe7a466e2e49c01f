import type { SystemConnection } from '#engine/duckdb';
import { type Column, columnsOf } from '../tables/columns.js';

export interface FirstRows {
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly (string | null)[])[];
  readonly warnings: readonly string[];
}

/** Enough for the default 20 rows of the widest allowed table. */
const VALUES_MAX = 200_000;
const VALUE_LENGTH_MAX = 1000;
const TOTAL_LENGTH_MAX = 20_000_000;

/** The first rows of a query, cast to text and truncated to fit in one response. */
export async function firstRows(
  connection: SystemConnection,
  query: string,
  limit: number,
): Promise<FirstRows> {
  const columns = await columnsOf(connection, query);
  // A query may return an unnamed STRUCT, but a table cannot hold one. Create a table to get the same error
  // as a load would.
  if (columns.some(({ type }) => type.includes('STRUCT(')))
    await connection.run(`CREATE TEMP TABLE trial AS FROM (${query}) LIMIT 1; DROP TABLE temp.trial`);
  const rowsMax = Math.min(limit, Math.ceil(VALUES_MAX / columns.length));
  const lengthMax = Math.min(VALUE_LENGTH_MAX, Math.floor(TOTAL_LENGTH_MAX / (rowsMax * columns.length)));
  const texts = columns.map((_, at) => `#${at + 1}::VARCHAR`);
  const cut = `CASE WHEN length(one) > ${lengthMax} THEN left(one, ${lengthMax}) || '…' ELSE one END`;
  const found = await connection.rows<{ texts: (string | null)[] }>(
    `SELECT list_transform([${texts.join(', ')}], lambda one: ${cut}) AS texts FROM (FROM (${query}) LIMIT ${rowsMax})`,
  );
  const isShort = rowsMax < limit && found.length === rowsMax;
  return {
    columns,
    rows: found.map((row) => row.texts),
    warnings: isShort ? [`With ${columns.length} columns, a preview shows at most ${rowsMax} rows.`] : [],
  };
}
