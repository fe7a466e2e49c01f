import { type Row, isBlank } from './row-parser.js';
import { usualWidth } from './dialect.js';

/** How many rows are searched for the header. */
const TITLE_ROWS_MAX = 50;

/**
 * Values that are neither words nor plain numbers: booleans, times, amounts, URLs, email addresses and UUIDs.
 */
const CODES = [
  /^(true|false)$/i,
  /^\d\d?:\d\d(:\d\d)?$/,
  /^[-(]?[$€£]-?\d[\d.,]*\)?$|^\(\d[\d.,]*\)$|^-?\d[\d.,]*\s?[-%€]$/,
  /^(https?:\/\/\S+|[\w.+-]+@[\w-]+\.[\w.]+)$/,
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
];
const NO_VALUE = /^(|n\/a|#N\/A|NULL|\\N|-)$/;

/** Enough values to classify a column. */
const CLASSIFIED_ROWS = 50;

type FieldKind = 'empty' | 'text' | 'year' | 'number' | 'date' | 'code';

function kindOf(field: string = ''): FieldKind {
  const text = field.trim();
  if (NO_VALUE.test(text)) return 'empty';
  if (/^(19|20)\d\d$/.test(text)) return 'year';
  if (/^\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b|^\d{4}(-\d\d$|年\d\d?月)|^\d\d?[- ][a-z]{3}[- ]\d{2,4}$/i.test(text))
    return 'date';
  if (/^[-+−]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?$/i.test(text)) return 'number';
  return CODES.some((code) => code.test(text)) ? 'code' : 'text';
}

/** The kind that most of a column's values have. */
function kindOfColumn(rows: readonly Row[], at: number): FieldKind {
  const kinds = rows
    .map(({ fields }) => fields[at])
    .filter(Boolean)
    .slice(0, CLASSIFIED_ROWS)
    .map(kindOf)
    .filter((kind) => kind !== 'empty');
  const share = (...wanted: FieldKind[]): number =>
    kinds.filter((kind) => wanted.includes(kind)).length / kinds.length;
  if (kinds.length === 0) return 'empty';
  if (share('text') > 0.5) return 'text';
  if (share('code') > 0.5) return 'code';
  return share('date') > 0.5 ? 'date' : share('year') > 0.5 ? 'year' : 'number';
}

/**
 * Decides whether a row is a header, by comparing it with the rows below. Text above text is inconclusive.
 */
export function classifyRow(row: Row, below: readonly Row[]): 'names' | 'values' | 'unclear' {
  const pairs = row.fields.map((field, at) => `${kindOf(field)} above ${kindOfColumn(below, at)}`);
  const count = (pattern: RegExp): number => pairs.filter((pair) => pattern.test(pair)).length;
  if (count(/^text above (year|number|date|code)|^date above (number|text)/) > 0) return 'names';
  const years = count(/^year above (number|text)/);
  if (years > 0 && (years > 1 || count(/^(number|date) /) === 0)) return 'names';
  const isNumbering =
    row.fields.length > 2 && row.fields.filter(Boolean).every((field, at) => field === String(at));
  if (isNumbering) return 'names';
  if (below.length === 0 && count(/^(number|date) /) > 0) return 'values';
  return count(/^(year|number|date) above (year|number|date)|^code above code/) > 0 ||
    count(/^(text|empty|year|code) /) === 0
    ? 'values'
    : 'unclear';
}

/** Whether the first row has only text where the others have numbers, as a row of units does. */
export function holdsUnits([first, ...others]: readonly Row[]): boolean {
  return (
    first !== undefined && others.length > 1 && isAllText(first) && classifyRow(first, others) === 'names'
  );
}

function isAllText({ fields }: Row): boolean {
  return fields.every((field) => ['text', 'empty'].includes(kindOf(field)));
}

function filledCount({ fields }: Row): number {
  return fields.filter((field) => field.trim() !== '').length;
}

/** The index in `all` of the table's first row, after any title and notes. */
export function findTableStart(all: readonly Row[]): number {
  const rows = all.filter((row) => !isBlank(row));
  if (rows.length < 2) return rows[0] ? all.indexOf(rows[0]) : all.length;
  const body = rows.slice(rows.length >> 1);
  const width = usualWidth(rows.length > 3 ? body : rows);
  const used = Array.from({ length: width }, (_, at) => at).filter((at) =>
    body.some(({ fields }) => fields[at]?.trim()),
  );
  // The first column may be an index without a name.
  const isFull = ({ fields }: Row): boolean =>
    used.every((at) => fields[at]?.trim() || (at === 0 && used.length > 1));
  const isWide = (row: Row): boolean => isFull(row) || filledCount(row) > Math.max(used.length / 2, 1);
  const followsGap = (row: Row): boolean => all.indexOf(row) > 0 && isBlank(all[all.indexOf(row) - 1]!);

  const candidates = rows.slice(0, TITLE_ROWS_MAX);
  const first = candidates.find(isWide) ?? rows[0]!;
  const rowKindOf = (row: Row): ReturnType<typeof classifyRow> =>
    classifyRow(row, rows.slice(rows.indexOf(row) + 1));

  const isNote = (row: Row): boolean => !isFull(row) || /^#\s|:\s*$/.test(row.fields[0]!);

  // Notes such as `Exported:,2024-01-31` can be nearly as wide as a narrow table.
  const later = candidates.slice(candidates.indexOf(first)).find((row) => !isNote(row));
  if (later && later !== first && isAllText(later)) {
    const above = rows.slice(0, rows.indexOf(later));
    const isSetOff =
      followsGap(later) ||
      above.every(({ fields }) => fields.length < width && width === usualWidth([later]));
    const rowKind = rowKindOf(later);
    if (rowKind === 'names' || (isSetOff && (followsGap(later) || above.length > 1)))
      return all.indexOf(later);
  }
  // So can a title above a single column, or notes without colons. Only a blank row and typed values reveal
  // them.
  const afterGap = candidates.slice(1).find(followsGap);
  if (
    afterGap &&
    isFull(afterGap) &&
    isAllText(afterGap) &&
    rowKindOf(afterGap) === 'names' &&
    used.length <= 2
  ) {
    const isRepeated = afterGap.text === first.text;
    if (!isRepeated && rows.indexOf(afterGap) <= (used.length === 1 ? 1 : 5)) return all.indexOf(afterGap);
  }
  // If the first wide row holds values, the rows above it are not a title. The top one is a header with
  // missing names.
  return all.indexOf(rowKindOf(first) === 'values' && filledCount(rows[0]!) > 1 ? rows[0]! : first);
}
