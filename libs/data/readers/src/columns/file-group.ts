import type { SystemConnection } from '#engine/duckdb';
import { groupBy, unionByName } from '../sql.js';
import type { Column, ScanColumn, ValueKind } from './column.js';
import { type ColumnNames, keyOf } from './names.js';

/**
 * What `1.234` means in this kind of file when no other value settles it: probably a fraction (`point`),
 * either a fraction or a thousand (`either`), or always a fraction (`only point`).
 */
export type DecimalConvention = 'point' | 'either' | 'only point';

/** One call of a DuckDB table function such as `read_csv`. */
export interface Scan {
  readonly from: string;
  readonly columns: readonly ScanColumn[];
}

/** Files that format their values in the same way, and so are profiled together. */
export interface FileGroup {
  /** The query for their rows. Each column is named by its id. */
  readonly query: string;
  readonly columns: ReadonlyMap<Column, ValueKind>;
  /** The columns that every scan has. */
  readonly shared: ReadonlySet<Column>;
  readonly decimalConvention: DecimalConvention;
}

export function toFileGroup(scans: readonly Scan[], decimalConvention: DecimalConvention): FileGroup {
  const columns = new Map<Column, ValueKind>();
  for (const { column, valueKind } of scans.flatMap((scan) => scan.columns))
    columns.set(column, (columns.get(column) ?? valueKind) === valueKind ? valueKind : 'text');
  const select = ({ column, sql, valueKind }: ScanColumn): string =>
    `${valueKind === columns.get(column) ? sql : `CAST(${sql} AS VARCHAR)`} AS ${column.id}`;
  const query = unionByName(
    scans.map((scan) => `SELECT ${scan.columns.map(select).join(', ')} FROM ${scan.from}`),
  );
  const shared = groupBy(
    scans.flatMap((scan) => scan.columns),
    ({ column }) => column,
  )
    .filter(({ length }) => length === scans.length)
    .map(([first]) => first!.column);
  return { query, columns, shared: new Set(shared), decimalConvention };
}

export interface Field extends Omit<ScanColumn, 'column'> {
  readonly name: string;
}

/** Merges fields whose names differ only in case or spaces, unless a row has a value in more than one. */
export async function toColumns(
  connection: SystemConnection,
  names: ColumnNames,
  from: string,
  fields: readonly Field[],
): Promise<ScanColumn[]> {
  const joined: Field[] = [];
  for (const sameName of groupBy(fields, ({ name }) => keyOf(name))) {
    const values = sameName.map(({ sql }) => `(${sql} IS NOT NULL)::INTEGER`).join(' + ');
    const areApart =
      sameName.length === 1 ||
      (await connection.rows(`SELECT 1 FROM ${from} WHERE ${values} > 1 LIMIT 1`)).length > 0;
    joined.push(...(areApart ? sameName : [join(sameName)]));
  }
  const columns = names.ofHeader(joined.map(({ name }) => name));
  return joined.map(({ sql, valueKind }, at) => ({ column: columns[at]!, sql, valueKind }));
}

function join(sameName: readonly Field[]): Field {
  const { name, valueKind } = sameName[0]!;
  const areAlike = sameName.every((field) => field.valueKind === valueKind);
  const values = sameName.map(({ sql }) => (areAlike ? sql : `CAST(${sql} AS VARCHAR)`));
  return { name, sql: `coalesce(${values.join(', ')})`, valueKind: areAlike ? valueKind : 'text' };
}
