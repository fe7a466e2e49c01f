import type { SystemConnection } from '#engine/duckdb';
import { groupBy, unionByName } from '../sql.js';
import { type Column, type ColumnNames, keyOf } from './names.js';

/**
 * What is known of a column before its values are seen: nothing for `text`, that JSON has them as strings or as
 * numbers, or that they are `typed` already. All but the last come as VARCHAR.
 */
export type Holds = 'text' | 'string' | 'number' | 'typed';

/** What `1.234` means in such files, when no other value tells. */
export type DecimalHabit = 'point' | 'either' | 'only point';

export interface ScanColumn {
  readonly column: Column;
  readonly sql: string;
  readonly holds: Holds;
}

/** One call of a reader of DuckDB's. */
export interface Scan {
  readonly from: string;
  readonly columns: readonly ScanColumn[];
}

/** The rows of files that spell their values alike. */
export interface Part {
  /** It names each column by its id. */
  readonly query: string;
  readonly columns: ReadonlyMap<Column, Holds>;
  /** Those that every one of its scans has. */
  readonly shared: ReadonlySet<Column>;
  readonly habit: DecimalHabit;
}

export function toPart(scans: readonly Scan[], habit: DecimalHabit): Part {
  const columns = new Map<Column, Holds>();
  for (const { column, holds } of scans.flatMap((scan) => scan.columns))
    columns.set(column, (columns.get(column) ?? holds) === holds ? holds : 'text');
  const select = ({ column, sql, holds }: ScanColumn): string =>
    `${holds === columns.get(column) ? sql : `CAST(${sql} AS VARCHAR)`} AS ${column.id}`;
  const query = unionByName(
    scans.map((scan) => `SELECT ${scan.columns.map(select).join(', ')} FROM ${scan.from}`),
  );
  const shared = groupBy(
    scans.flatMap((scan) => scan.columns),
    ({ column }) => column,
  )
    .filter(({ length }) => length === scans.length)
    .map(([first]) => first!.column);
  return { query, columns, shared: new Set(shared), habit };
}

export interface Field extends Omit<ScanColumn, 'column'> {
  readonly name: string;
}

/** Joins fields whose names differ only in case or spaces, unless a row has a value in more than one. */
export async function toColumns(
  bench: SystemConnection,
  names: ColumnNames,
  from: string,
  fields: readonly Field[],
): Promise<ScanColumn[]> {
  const joined: Field[] = [];
  for (const namesakes of groupBy(fields, ({ name }) => keyOf(name))) {
    const values = namesakes.map(({ sql }) => `(${sql} IS NOT NULL)::INTEGER`).join(' + ');
    const areApart =
      namesakes.length === 1 ||
      (await bench.rows(`SELECT 1 FROM ${from} WHERE ${values} > 1 LIMIT 1`)).length > 0;
    joined.push(...(areApart ? namesakes : [join(namesakes)]));
  }
  const columns = names.ofHeader(joined.map(({ name }) => name));
  return joined.map(({ sql, holds }, at) => ({ column: columns[at]!, sql, holds }));
}

function join(namesakes: readonly Field[]): Field {
  const { name, holds } = namesakes[0]!;
  const areAlike = namesakes.every((field) => field.holds === holds);
  const values = namesakes.map(({ sql }) => (areAlike ? sql : `CAST(${sql} AS VARCHAR)`));
  return { name, sql: `coalesce(${values.join(', ')})`, holds: areAlike ? holds : 'text' };
}
