import type { SystemConnection } from '#engine/duckdb';
import { type Column, columnsOf } from '../tables/columns.js';

export interface FirstRows {
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly (string | null)[])[];
  readonly warnings: readonly string[];
}

/** The default 20 rows of the widest table. */
const VALUES_MAX = 200_000;
const VALUE_LENGTH_MAX = 1000;
const TOTAL_LENGTH_MAX = 20_000_000;

/** As DuckDB's text, and small enough for one reply. */
export async function firstRows(bench: SystemConnection, query: string, limit: number): Promise<FirstRows> {
  const columns = await columnsOf(bench, query);
  // A query may have a STRUCT without names, and a table may not. Only DuckDB's own refusal is the load's.
  if (columns.some(({ type }) => type.includes('STRUCT(')))
    await bench.run(`CREATE TEMP TABLE trial AS FROM (${query}) LIMIT 1; DROP TABLE temp.trial`);
  const rowsMax = Math.min(limit, Math.ceil(VALUES_MAX / columns.length));
  const lengthMax = Math.min(VALUE_LENGTH_MAX, Math.floor(TOTAL_LENGTH_MAX / (rowsMax * columns.length)));
  const texts = columns.map((_, at) => `#${at + 1}::VARCHAR`);
  const cut = `CASE WHEN length(one) > ${lengthMax} THEN left(one, ${lengthMax}) || '…' ELSE one END`;
  const found = await bench.rows<{ texts: (string | null)[] }>(
    `SELECT list_transform([${texts.join(', ')}], lambda one: ${cut}) AS texts FROM (FROM (${query}) LIMIT ${rowsMax})`,
  );
  const isShort = rowsMax < limit && found.length === rowsMax;
  return {
    columns,
    rows: found.map((row) => row.texts),
    warnings: isShort ? [`With ${columns.length} columns, a preview shows at most ${rowsMax} rows.`] : [],
  };
}
