import { type Row, isBlank } from './row-parser.js';
import { usualWidth } from './dialect.js';

/** How far down a header is looked for. */
const TITLE_ROWS_MAX = 50;

/** Values that are neither words nor plain numbers: truth values, times, amounts, addresses and UUIDs. */
const CODES = [
  /^(true|false)$/i,
  /^\d\d?:\d\d(:\d\d)?$/,
  /^[-(]?[$€£]-?\d[\d.,]*\)?$|^\(\d[\d.,]*\)$|^-?\d[\d.,]*\s?[-%€]$/,
  /^(https?:\/\/\S+|[\w.+-]+@[\w-]+\.[\w.]+)$/,
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
];
const NO_VALUE = /^(|n\/a|#N\/A|NULL|\\N|-)$/;

/** Enough to tell what a column holds. */
const JUDGED_ROWS = 50;

type Look = 'empty' | 'text' | 'year' | 'number' | 'date' | 'code';

function lookOf(field: string = ''): Look {
  const text = field.trim();
  if (NO_VALUE.test(text)) return 'empty';
  if (/^(19|20)\d\d$/.test(text)) return 'year';
  if (/^\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b|^\d{4}(-\d\d$|年\d\d?月)|^\d\d?[- ][a-z]{3}[- ]\d{2,4}$/i.test(text))
    return 'date';
  if (/^[-+−]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?$/i.test(text)) return 'number';
  return CODES.some((code) => code.test(text)) ? 'code' : 'text';
}

/** What most of a column's values look like. */
function lookOfColumn(rows: readonly Row[], at: number): Look {
  const looks = rows
    .map(({ fields }) => fields[at])
    .filter(Boolean)
    .slice(0, JUDGED_ROWS)
    .map(lookOf)
    .filter((look) => look !== 'empty');
  const share = (...wanted: Look[]): number =>
    looks.filter((look) => wanted.includes(look)).length / looks.length;
  if (looks.length === 0) return 'empty';
  if (share('text') > 0.5) return 'text';
  if (share('code') > 0.5) return 'code';
  return share('date') > 0.5 ? 'date' : share('year') > 0.5 ? 'year' : 'number';
}

/** Whether a row differs from those below it as names do from values. Text above text does not tell. */
export function judge(row: Row, below: readonly Row[]): 'names' | 'values' | 'unclear' {
  const pairs = row.fields.map((field, at) => `${lookOf(field)} above ${lookOfColumn(below, at)}`);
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

/** Whether the first of the rows has only words, where the others have numbers. */
export function holdsUnits([first, ...others]: readonly Row[]): boolean {
  return first !== undefined && others.length > 1 && isAllText(first) && judge(first, others) === 'names';
}

function isAllText({ fields }: Row): boolean {
  return fields.every((field) => ['text', 'empty'].includes(lookOf(field)));
}

function filledCount({ fields }: Row): number {
  return fields.filter((field) => field.trim() !== '').length;
}

/** The place among `all` of the table's first row, past any title and notes. */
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
  const verdictOn = (row: Row): ReturnType<typeof judge> => judge(row, rows.slice(rows.indexOf(row) + 1));

  const isNote = (row: Row): boolean => !isFull(row) || /^#\s|:\s*$/.test(row.fields[0]!);

  // Notes such as `Exported:,2024-01-31` can be nearly as wide as a narrow table.
  const later = candidates.slice(candidates.indexOf(first)).find((row) => !isNote(row));
  if (later && later !== first && isAllText(later)) {
    const above = rows.slice(0, rows.indexOf(later));
    const isSetOff =
      followsGap(later) ||
      above.every(({ fields }) => fields.length < width && width === usualWidth([later]));
    const verdict = verdictOn(later);
    if (verdict === 'names' || (isSetOff && (followsGap(later) || above.length > 1)))
      return all.indexOf(later);
  }
  // So can a title above a single column, or notes without colons. Only a gap and typed values give them away.
  const afterGap = candidates.slice(1).find(followsGap);
  if (
    afterGap &&
    isFull(afterGap) &&
    isAllText(afterGap) &&
    verdictOn(afterGap) === 'names' &&
    used.length <= 2
  ) {
    const isRepeated = afterGap.text === first.text;
    if (!isRepeated && rows.indexOf(afterGap) <= (used.length === 1 ? 1 : 5)) return all.indexOf(afterGap);
  }
  // Rows above values are no title: the first of them is a header that lacks some names.
  return all.indexOf(verdictOn(first) === 'values' && filledCount(rows[0]!) > 1 ? rows[0]! : first);
}
