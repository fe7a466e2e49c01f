import type { ReadOptions } from '../options.js';
import { type Dialect, isBlank, NO_DELIMITER, type Row, RowParser } from './row-parser.js';

/** On a tie the earlier one wins, since commas also appear in numbers and prose. */
const DELIMITERS = ['\t', ';', '|', ','];

const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?=[\r\n])/i;

/** The beginning of a file. */
export interface Start {
  readonly text: string;
  readonly isWhole: boolean;
  /** How many rows to sample, in addition to those of the option `skip`. */
  readonly rowsMax: number;
}

export interface Sample {
  readonly dialect: Dialect;
  readonly rows: readonly Row[];
  /** Whether the first row is Excel's `sep=;`. */
  readonly hasSeparatorLine: boolean;
}

/** The first rows of a file, split by the delimiter that gives the most consistent number of fields. */
export function takeSample(start: Start, options: ReadOptions, isTsv: boolean): Sample {
  const announced = SEPARATOR_LINE.exec(start.text)?.[1];
  const known = givenDelimiter(options) ?? announced;
  const hasSeparatorLine = announced !== undefined;
  const split = (delimiter: string): Sample => ({
    ...splitRows(start, delimiter, options),
    hasSeparatorLine,
  });
  if (known !== undefined) return split(known);

  let best: { sample: Sample; score: number } | undefined;
  for (const delimiter of DELIMITERS.filter((candidate) => start.text.includes(candidate))) {
    const sample = split(delimiter);
    const score = consistency(sample.rows.slice(options.skip));
    if (score > (best?.score ?? 0)) best = { sample, score };
    if (isTsv && delimiter === '\t' && score > 0.5) break;
  }
  return best && !isOneColumn(best.sample, options) ? best.sample : split(NO_DELIMITER);
}

function givenDelimiter({ delimiter }: ReadOptions): string | undefined {
  return delimiter === 'tab' || delimiter === '\\t' ? '\t' : delimiter === 'none' ? NO_DELIMITER : delimiter;
}

function splitRows(
  { text, isWhole, rowsMax }: Start,
  delimiter: string,
  options: ReadOptions,
): Omit<Sample, 'hasSeparatorLine'> {
  const splitWith = (quoting: Dialect['quoting']): Omit<Sample, 'hasSeparatorLine'> => {
    const rows: Row[] = [];
    for (const row of new RowParser({ delimiter, quoting }).push(text, isWhole))
      if (rows.push(row) >= rowsMax + (options.skip ?? 0)) break;
    return { dialect: { delimiter, quoting }, rows };
  };
  const usual = splitWith(options.quoting ?? 'double');
  if (options.quoting || !usual.rows.some(({ fault }) => fault)) return usual;
  // Tab-separated files often use no quoting.
  const others: Dialect['quoting'][] = ['\t', NO_DELIMITER].includes(delimiter)
    ? ['backslash', 'none']
    : ['backslash'];
  return others.map(splitWith).find(({ rows }) => !rows.some(({ fault }) => fault)) ?? usual;
}

/** The most common number of fields. On a tie, the first one seen that is not 1. */
export function usualWidth(rows: readonly Row[]): number {
  const counts = new Map<number, number>();
  for (const { fields } of rows) counts.set(fields.length, (counts.get(fields.length) ?? 0) + 1);
  const score = (width: number): number => counts.get(width)! - (width === 1 ? 0.5 : 0);
  return [...counts.keys()].sort((one, other) => score(other) - score(one))[0] ?? 0;
}

/** The fraction of rows that have the most common number of fields, ignoring rows with only one. */
function consistency(all: readonly Row[]): number {
  const rows = all.filter((row) => row.text.trim() !== '');
  const width = usualWidth(rows.filter(({ fields }) => fields.length > 1));
  return rows.filter(({ fields, fault }) => fields.length === width && !fault).length / (rows.length || 1);
}

/**
 * Whether the file is a single column whose values happen to contain a delimiter, such as `1,5` or `Smith,
 * J`.
 */
function isOneColumn({ rows: all, dialect }: Sample, { skip }: ReadOptions): boolean {
  const [first, second, ...others] = all.slice(skip);
  if (first?.fields.length !== 1 || !second || isBlank(first)) return false;
  const below = [second, ...others].filter((row) => !isBlank(row));
  const firstSplit = below.findIndex(({ fields }) => fields.length > 1);
  const after = below.slice(firstSplit);
  if (after.length === 1 ? firstSplit > 1 : usualWidth(after) === 1) return true;
  if (isBlank(second) || dialect.delimiter !== ',') return false;
  const isProse = ({ fields }: Row): boolean => fields.slice(1).every((field) => /^ \D/.test(field));
  return (
    skip !== undefined || below.every(({ text }) => /^\s*-?[\d.,]+\s*$/.test(text)) || below.every(isProse)
  );
}
