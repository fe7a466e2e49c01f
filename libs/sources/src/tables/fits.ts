// Which type a column gets when new rows have another than the table, so that no value changes.
import { foldCase, quoteIdentifier } from '#columnar';
import type { Workbench } from '#engine';
import { type Column, columnsOf, typesByName } from './columns.js';

export type Fit = 'common type' | 'held type' | 'new type' | 'text';

interface Side {
  readonly name: string;
  readonly columns: readonly Column[];
}

/** Within one family, DuckDB finds a type for both. Across them it would make a 1 of TRUE, or fail. */
const NESTED_FAMILIES = [/\]$/, /^STRUCT/, /^MAP/];
const FAMILIES = [...NESTED_FAMILIES, /^(U?\w*INT(EGER)?|FLOAT|DOUBLE|DECIMAL.*)$/, /^(DATE|TIMESTAMP)/];

export async function findFits(
  bench: Workbench,
  held: Side,
  arrived: Side,
): Promise<(column: string) => Fit> {
  const heldType = typesByName(held.columns);
  const differing = arrived.columns.filter(({ name, type }) => (heldType(name) ?? type) !== type);
  const fits = new Map<string, Fit>();
  // The type of a column without values is only a guess.
  const hasNewValues = await haveValues(bench, arrived, differing);
  const hasHeldValues = await haveValues(bench, held, differing.filter(hasNewValues));
  const fitOf = async (column: Column): Promise<Fit> => {
    if (!hasNewValues(column)) return 'held type';
    if (!hasHeldValues(column)) return 'new type';
    const family = familyOf(column.type);
    if (!family || family !== familyOf(heldType(column.name)!)) return 'text';
    const isExact =
      NESTED_FAMILIES.includes(family) || (await widenExactly(bench, [held, arrived], column.name));
    return isExact ? 'common type' : 'text';
  };
  for (const column of differing) fits.set(foldCase(column.name), await fitOf(column));
  return (column) => fits.get(foldCase(column)) ?? 'common type';
}

function familyOf(type: string): RegExp | undefined {
  return FAMILIES.find((names) => names.test(type));
}

async function haveValues(
  bench: Workbench,
  side: Side,
  columns: readonly Column[],
): Promise<(column: Column) => boolean> {
  if (columns.length === 0) return () => false;
  const tests = columns.map(({ name }) => `count(${quoteIdentifier(name)}) > 0`);
  const [row] = await bench.rows<{ filled: boolean[] }>(
    `SELECT [${tests.join(', ')}] AS filled FROM ${side.name}`,
  );
  const filled = new Set(columns.filter((_, at) => row!.filled[at]));
  return (column) => filled.has(column);
}

/** A DOUBLE, for one, does not hold every BIGINT. */
async function widenExactly(bench: Workbench, sides: readonly Side[], name: string): Promise<boolean> {
  const column = quoteIdentifier(name);
  const [common] = await columnsOf(
    bench,
    sides.map((side) => `SELECT ${column} FROM ${side.name}`).join(' UNION ALL '),
  );
  for (const side of sides) {
    const type = typesByName(side.columns)(name)!;
    if (type === common!.type) continue;
    const back = `TRY_CAST(TRY_CAST(${column} AS ${common!.type}) AS ${type})`;
    const changed = await bench.rows(
      `SELECT 1 FROM ${side.name} WHERE ${back} IS DISTINCT FROM ${column} LIMIT 1`,
    );
    if (changed.length > 0) return false;
  }
  return true;
}
