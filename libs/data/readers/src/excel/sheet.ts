import { type NumberFormat, formatNumber } from './number-formats.js';
import { attribute, TextRuns, type Tag, tagsOf } from './tags.js';
import type { Sheet, Workbook } from './workbook.js';

/** Excel's own limits. */
const ROWS_MAX = 1_048_576;
const COLUMNS_MAX = 16_384;

const [referenceOf, styleOf, typeOf] = [attribute('r'), attribute('s'), attribute('t')];

export interface Cell {
  /** Row and column start at 1. */
  readonly row: number;
  readonly column: number;
  /** The value as CSV text. It is empty for a formula whose result was not saved. */
  readonly text: string;
  readonly isNumber: boolean;
}

/**
 * Yields the non-empty cells in batches. It ignores the sheet's declared dimensions, which are often wrong.
 */
export async function* cellsOf(workbook: Workbook, { entry }: Sheet): AsyncGenerator<Cell[]> {
  const runs = new TextRuns();
  let [row, column] = [0, 0];
  let opening: Tag | undefined;
  let hasFormula = false;
  for await (const tags of tagsOf(workbook.zip.text(entry))) {
    const cells: Cell[] = [];
    for (const tag of tags) {
      if (tag.name === 'c') {
        column = columnNumber(referenceOf(tag)) ?? column + 1;
        opening = tag;
        hasFormula = false;
      } else if (tag.name === '/c' && opening) {
        if (!(row >= 1 && row <= ROWS_MAX && column <= COLUMNS_MAX))
          throw new Error('a cell lies outside its sheet');
        const type = typeOf(opening) ?? 'n';
        const text = formatCell(workbook, runs.take(), type, workbook.formats[Number(styleOf(opening) ?? 0)]);
        if (text !== '' || (hasFormula && type === 'n'))
          cells.push({ row, column, text, isNumber: type === 'n' });
      } else if (tag.name === 'f') hasFormula = true;
      else if (tag.name === 'row') [row, column] = [Number(referenceOf(tag) ?? row + 1), 0];
      else runs.add(tag);
    }
    yield cells;
  }
}

function formatCell(
  workbook: Workbook,
  stored: string,
  type: string,
  format: NumberFormat = 'number',
): string {
  if (stored === '') return '';
  if (type === 'n') return formatNumber(stored, format, workbook.countsFrom1904);
  if (type === 'b') return stored === '1' ? 'true' : stored === '0' ? 'false' : stored;
  if (type === 'd') return stored.replace(/T00:00:00(\.0+)?Z?$|Z$/, '');
  const text = type === 's' ? workbook.strings[Number(stored)] : stored;
  if (text === undefined) throw new Error('the text of a cell is missing');
  return text;
}

function columnNumber(reference: string = ''): number | undefined {
  let number = 0;
  for (let at = 0; reference.charCodeAt(at) > 64; at++)
    number = number * 26 + (reference.charCodeAt(at) & 31);
  return number || undefined;
}

export function columnLetters(number: number): string {
  return number === 0
    ? ''
    : columnLetters(Math.floor((number - 1) / 26)) + String.fromCharCode(65 + ((number - 1) % 26));
}
