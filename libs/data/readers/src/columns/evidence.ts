import { quoteString } from '#engine/columnar';
import type { Job } from '../job.js';
import type { ReadOptions } from '../options.js';
import type { Column } from './names.js';
import { isRounded, plainNumber } from './numbers.js';
import type { Part } from './part.js';
import { shapeOf, UNUSUAL, usualShapeOf } from './shapes.js';

/** One chunk of DuckDB's. */
const SAMPLE_ROWS = 2048;
const EXAMPLE_LENGTH_MAX = 100;

/** The values of one column that have one shape. */
export interface Finding {
  readonly shape: string;
  readonly count: number;
  readonly example: string;
  /** Whether all of them fit the option `dateFormat`. */
  readonly fitsFormat: boolean;
  /** Whether none has spaces around it, a plus or a large exponent. */
  readonly isBare: boolean;
  /** One that has more digits than a DOUBLE keeps. */
  readonly rounded: string | null;
}

export interface Evidence {
  readonly findings: ReadonlyMap<Column, readonly Finding[]>;
  /** The columns that are spelled as in clean files, so far. */
  readonly clean: ReadonlySet<Column>;
  /** Whether it covers every row. */
  readonly isComplete: boolean;
}

export function trimmed(text: string): string {
  return `trim(${text}, ' \t\u00a0')`;
}

/** A part's rows, as the options `trim` and `nullText` leave them. */
export function rowsOf({ query, columns }: Part, { trim, nullText }: ReadOptions): string {
  const cleaned = [...columns]
    .filter(([, holds]) => holds !== 'typed')
    .map(([{ id }]) => {
      const text = trim ? `nullif(${trimmed(id)}, '')` : id;
      return `${nullText === undefined ? text : `if(${trimmed(id)} = ${quoteString(nullText)}, NULL, ${text})`} AS ${id}`;
    });
  return (trim || nullText !== undefined) && cleaned.length > 0
    ? `SELECT * REPLACE (${cleaned.join(', ')}) FROM (${query})`
    : query;
}

/** Sorts the values of a part's first rows by their shapes. */
export async function sample(job: Job, part: Part): Promise<Evidence> {
  const columns = [...part.columns].filter(([, holds]) => holds !== 'typed').map(([column]) => column);
  const usual = await survey(job, part, columns, usualShapeOf, SAMPLE_ROWS);
  const where = (test: (findings: readonly Finding[]) => boolean): Column[] =>
    columns.filter((column) => test(usual.findings.get(column)!));
  const unusual = where((all) => all.some(({ shape }) => shape === UNUSUAL) && !isMostlyText(all));
  const clean = where((all) =>
    all.every(({ shape, isBare }) => isBare && ![UNUSUAL, 'missing'].includes(shape)),
  );
  const { findings } = await survey(job, part, unusual, shapeOf, SAMPLE_ROWS);
  return { ...usual, findings: new Map([...usual.findings, ...findings]), clean: new Set(clean) };
}

/** Then its other values can neither change its type nor be worth a remark. */
function isMostlyText(findings: readonly Finding[]): boolean {
  return findings.reduce((lead, { shape, count }) => lead + (shape === 'text' ? count : -count), 0) > 0;
}

/** The same for all rows. A column in which the sample found plain text needs no second look. */
export async function examine(job: Job, part: Part, earlier: Evidence): Promise<Evidence> {
  if (earlier.isComplete) return { ...earlier, clean: new Set() };
  const open = [...earlier.findings].filter(
    ([, findings]) => !findings.some(({ shape, fitsFormat }) => shape === 'text' && !fitsFormat),
  );
  // A view's rows must be well-formed even if all of them are text.
  if (open.length === 0 && job.isInPlace) await job.bench.run(`SELECT count(*) FROM (${part.query})`);
  const { findings } = await survey(
    job,
    part,
    open.map(([column]) => column),
    shapeOf,
    Infinity,
  );
  return { findings: new Map([...earlier.findings, ...findings]), clean: new Set(), isComplete: true };
}

async function survey(
  { bench, options }: Job,
  part: Part,
  columns: readonly Column[],
  classify: typeof shapeOf,
  rowsMax: number,
): Promise<Omit<Evidence, 'clean'>> {
  const findings = new Map<Column, Finding[]>(columns.map((column) => [column, []]));
  if (columns.length === 0) return { findings, isComplete: true };
  const ids = columns.map(({ id }) => id).join(', ');
  const fits =
    options.dateFormat === undefined
      ? 'false'
      : `try_strptime(text, ${quoteString(options.dateFormat)}) IS NOT NULL`;
  const number = classify === shapeOf ? plainNumber(trimmed('value')) : trimmed('value');
  const rows = await bench.rows<Finding & { place: number }>(
    `SELECT place::INTEGER AS place, ${classify('text', 'number')} AS shape, sum(times)::DOUBLE AS count,
       left(min(text), ${EXAMPLE_LENGTH_MAX}) AS example, bool_and(${fits}) AS "fitsFormat",
       bool_and(value = text AND NOT regexp_matches(text, '^[+]|[eE][+]?[0-9]')) AS "isBare",
       left(min(text) FILTER (${isRounded('number')}), ${EXAMPLE_LENGTH_MAX}) AS rounded
     FROM (SELECT place, value, ${trimmed('value')} AS text, ${number} AS number, count(*) AS times
       FROM (SELECT unnest(range(${columns.length})) AS place, unnest([${ids}]) AS value
         FROM (SELECT ${ids} FROM (${rowsOf(part, options)})${rowsMax === Infinity ? '' : ` LIMIT ${rowsMax}`}))
       GROUP BY place, value)
     GROUP BY ALL ORDER BY count DESC, shape`,
  );
  for (const { place, ...finding } of rows)
    if (finding.shape !== 'blank') findings.get(columns[place]!)!.push(finding);
  const rowCount = rows.reduce((sum, { place, count }) => sum + (place === 0 ? count : 0), 0);
  return { findings, isComplete: rowCount < rowsMax };
}
