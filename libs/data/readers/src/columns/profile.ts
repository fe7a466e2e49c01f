import { quoteString } from '#engine/columnar';
import type { ReadContext } from '../read-context.js';
import type { ReadOptions } from '../options.js';
import type { Column } from './column.js';
import { isRounded, plainNumber } from './numbers.js';
import type { FileGroup } from './file-group.js';
import { shapeOf, UNUSUAL, usualShapeOf } from './shapes.js';

/** One DuckDB chunk. */
const SAMPLE_ROWS = 2048;
const EXAMPLE_LENGTH_MAX = 100;

/** Statistics of the values in one column that have the same shape, such as integer or ISO date. */
export interface ShapeStats {
  readonly shape: string;
  readonly count: number;
  readonly example: string;
  /** Whether all of them match the option `dateFormat`. */
  readonly fitsFormat: boolean;
  /** Whether none has surrounding spaces, a plus sign or a positive exponent. */
  readonly isBare: boolean;
  /** An example with more digits than a DOUBLE keeps. */
  readonly rounded: string | null;
}

export interface Profile {
  readonly shapeStats: ReadonlyMap<Column, readonly ShapeStats[]>;
  /** The columns whose values so far all have a standard format. */
  readonly clean: ReadonlySet<Column>;
  /** Whether it covers every row. */
  readonly isComplete: boolean;
}

export function trimmed(text: string): string {
  return `trim(${text}, ' \t\u00a0')`;
}

/** SQL for a file group's rows, with the options `trim` and `nullText` applied. */
export function rowsOf({ query, columns }: FileGroup, { trim, nullText }: ReadOptions): string {
  const cleaned = [...columns]
    .filter(([, valueKind]) => valueKind !== 'typed')
    .map(([{ id }]) => {
      const text = trim ? `nullif(${trimmed(id)}, '')` : id;
      return `${nullText === undefined ? text : `if(${trimmed(id)} = ${quoteString(nullText)}, NULL, ${text})`} AS ${id}`;
    });
  return (trim || nullText !== undefined) && cleaned.length > 0
    ? `SELECT * REPLACE (${cleaned.join(', ')}) FROM (${query})`
    : query;
}

/** Classifies the values in a file group's first rows by shape. */
export async function profileSample(context: ReadContext, group: FileGroup): Promise<Profile> {
  const columns = [...group.columns]
    .filter(([, valueKind]) => valueKind !== 'typed')
    .map(([column]) => column);
  const usual = await classifyValues(context, group, columns, usualShapeOf, SAMPLE_ROWS);
  const where = (test: (shapeStats: readonly ShapeStats[]) => boolean): Column[] =>
    columns.filter((column) => test(usual.shapeStats.get(column)!));
  const unusual = where((all) => all.some(({ shape }) => shape === UNUSUAL) && !isMostlyText(all));
  const clean = where((all) =>
    all.every(({ shape, isBare }) => isBare && ![UNUSUAL, 'missing'].includes(shape)),
  );
  const { shapeStats } = await classifyValues(context, group, unusual, shapeOf, SAMPLE_ROWS);
  return { ...usual, shapeStats: new Map([...usual.shapeStats, ...shapeStats]), clean: new Set(clean) };
}

/** If so, the other values can neither change the column's type nor deserve a message. */
function isMostlyText(shapeStats: readonly ShapeStats[]): boolean {
  return shapeStats.reduce((lead, { shape, count }) => lead + (shape === 'text' ? count : -count), 0) > 0;
}

/** Classifies the values in all rows. It skips columns in which the sample already found plain text. */
export async function profileAllRows(
  context: ReadContext,
  group: FileGroup,
  earlier: Profile,
): Promise<Profile> {
  if (earlier.isComplete) return { ...earlier, clean: new Set() };
  const open = [...earlier.shapeStats].filter(
    ([, shapeStats]) => !shapeStats.some(({ shape, fitsFormat }) => shape === 'text' && !fitsFormat),
  );
  // A view's rows must be checked for being well-formed, even if every column is text.
  if (open.length === 0 && context.isInPlace)
    await context.connection.run(`SELECT count(*) FROM (${group.query})`);
  const { shapeStats } = await classifyValues(
    context,
    group,
    open.map(([column]) => column),
    shapeOf,
    Infinity,
  );
  return { shapeStats: new Map([...earlier.shapeStats, ...shapeStats]), clean: new Set(), isComplete: true };
}

async function classifyValues(
  { connection, options }: ReadContext,
  group: FileGroup,
  columns: readonly Column[],
  classify: typeof shapeOf,
  rowsMax: number,
): Promise<Omit<Profile, 'clean'>> {
  const shapeStats = new Map<Column, ShapeStats[]>(columns.map((column) => [column, []]));
  if (columns.length === 0) return { shapeStats, isComplete: true };
  const ids = columns.map(({ id }) => id).join(', ');
  const fits =
    options.dateFormat === undefined
      ? 'false'
      : `try_strptime(text, ${quoteString(options.dateFormat)}) IS NOT NULL`;
  const number = classify === shapeOf ? plainNumber(trimmed('value')) : trimmed('value');
  const rows = await connection.rows<ShapeStats & { ordinal: number }>(
    `SELECT ordinal::INTEGER AS ordinal, ${classify('text', 'number')} AS shape, sum(times)::DOUBLE AS count,
       left(min(text), ${EXAMPLE_LENGTH_MAX}) AS example, bool_and(${fits}) AS "fitsFormat",
       bool_and(value = text AND NOT regexp_matches(text, '^[+]|[eE][+]?[0-9]')) AS "isBare",
       left(min(text) FILTER (${isRounded('number')}), ${EXAMPLE_LENGTH_MAX}) AS rounded
     FROM (SELECT ordinal, value, ${trimmed('value')} AS text, ${number} AS number, count(*) AS times
       FROM (SELECT unnest(range(${columns.length})) AS ordinal, unnest([${ids}]) AS value
         FROM (SELECT ${ids} FROM (${rowsOf(group, options)})${rowsMax === Infinity ? '' : ` LIMIT ${rowsMax}`}))
       GROUP BY ordinal, value)
     GROUP BY ALL ORDER BY count DESC, shape`,
  );
  for (const { ordinal, ...stats } of rows)
    if (stats.shape !== 'blank') shapeStats.get(columns[ordinal]!)!.push(stats);
  const rowCount = rows.reduce((sum, { ordinal, count }) => sum + (ordinal === 0 ? count : 0), 0);
  return { shapeStats, isComplete: rowCount < rowsMax };
}
