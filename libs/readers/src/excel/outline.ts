import { posix } from 'node:path';
import { CELL, kindOfFormat } from './cells.js';
import { attribute, type Tag, tagsOf } from './tags.js';
import type { Zip } from './zip.js';

export const WORKBOOK_ENTRY = 'xl/workbook.xml';

/** Excel's own limits. */
const ROWS_MAX = 1_048_576;
const COLUMNS_MAX = 16_384;

/** Node keeps a byte for each cell between A1 and the last value. */
const CELLS_MAX = 100_000_000;
const LISTED_TAGS_MAX = 100_000;

const [nameOf, idOf, stateOf, date1904Of] = [
  attribute('name'),
  attribute('id'),
  attribute('state'),
  attribute('date1904'),
];
const [relationOf, targetOf] = [attribute('Id'), attribute('Target')];
const [formatIdOf, formatCodeOf] = [attribute('numFmtId'), attribute('formatCode')];
const [placeOf, styleOf, typeOf] = [attribute('r'), attribute('s'), attribute('t')];

export interface Sheet {
  readonly name: string;
  readonly entry: string;
  readonly isHidden: boolean;
}

export interface Workbook {
  readonly sheets: readonly Sheet[];
  readonly countsFrom1904: boolean;
  /** What a number means, by the place of its cell's style. */
  readonly kindsOfStyles: readonly number[];
}

export interface SheetOutline {
  /** Up to the last row that has a value. */
  readonly rowCount: number;
  /** For each column up to the last that has a value, the `CELL` of each row. */
  readonly kinds: readonly (Uint8Array | undefined)[];
  /** The first formula whose result was not saved. */
  readonly uncomputed: string | undefined;
}

async function listTags(zip: Zip, entry: string, names: readonly string[]): Promise<Tag[]> {
  const found: Tag[] = [];
  for await (const tags of tagsOf(zip.text(entry)))
    for (const tag of tags)
      if (names.includes(tag.name) && found.push(tag) > LISTED_TAGS_MAX)
        throw new Error('it has too many sheets or styles');
  return found;
}

export async function readWorkbook(zip: Zip): Promise<Workbook> {
  const tags = await listTags(zip, WORKBOOK_ENTRY, ['sheet', 'workbookPr']);
  const relations = await listTags(zip, 'xl/_rels/workbook.xml.rels', ['Relationship']);
  const targets = new Map(relations.map((tag) => [relationOf(tag), targetOf(tag)]));
  const sheets = tags
    .filter(({ name }) => name === 'sheet')
    .map((tag) => ({
      name: nameOf(tag) ?? '',
      entry: posix.resolve('/xl', targets.get(idOf(tag)) ?? '').slice(1),
      isHidden: (stateOf(tag) ?? 'visible') !== 'visible',
    }));

  const styles = await listTags(zip, 'xl/styles.xml', ['numFmt', 'cellXfs', 'xf', '/cellXfs']);
  const [start, end] = ['cellXfs', '/cellXfs'].map((wanted) =>
    styles.findIndex(({ name }) => name === wanted),
  );
  const codes = new Map(
    styles
      .slice(0, start)
      .flatMap((tag) => (tag.name === 'numFmt' ? [[formatIdOf(tag), formatCodeOf(tag)]] : [])),
  );
  return {
    sheets,
    countsFrom1904: tags.some((tag) => ['1', 'true'].includes(date1904Of(tag) ?? '')),
    kindsOfStyles: styles
      .slice(start! + 1, end)
      .map((tag) => kindOfFormat(Number(formatIdOf(tag)), codes.get(formatIdOf(tag)))),
  };
}

/** Finds where a sheet has values, and of which kinds. What it declares as its size is often wrong. */
export async function outlineSheet(
  zip: Zip,
  { kindsOfStyles }: Workbook,
  { entry }: Sheet,
): Promise<SheetOutline> {
  const kinds: (Uint8Array | undefined)[] = [];
  let [row, column, rowCount, kind] = [0, 0, 0, 0];
  let lacksResult = false;
  let uncomputed: string | undefined;

  const keepCell = (): void => {
    rowCount = Math.max(rowCount, row);
    if (
      !(row >= 1 && row <= ROWS_MAX && column <= COLUMNS_MAX) ||
      rowCount * Math.max(column, kinds.length) > CELLS_MAX
    )
      throw new Error(`a sheet spans more than the limit of ${CELLS_MAX.toLocaleString('en')} cells`);
    let rows = kinds[column - 1] ?? new Uint8Array();
    if (rows.length < row) {
      const grown = new Uint8Array(row * 2);
      grown.set(rows);
      kinds[column - 1] = rows = grown;
    }
    rows[row - 1] = kind;
  };
  for await (const tags of tagsOf(zip.text(entry))) {
    for (const tag of tags) {
      if (tag.name === 'c') {
        column = columnNumber(placeOf(tag)) ?? column + 1;
        const type = typeOf(tag) ?? 'n';
        kind =
          type === 'n'
            ? (kindsOfStyles[Number(styleOf(tag) ?? 0)] ?? CELL.number)
            : type === 'b'
              ? CELL.boolean
              : 0;
        lacksResult = false;
      } else if ((tag.name === 'v' || tag.name === 't') && tag.hasText) {
        keepCell();
        lacksResult = false;
      } else if (tag.name === 'f') lacksResult = kind !== 0;
      else if (tag.name === '/c' && lacksResult) uncomputed ??= `${columnLetters(column)}${row}`;
      else if (tag.name === 'row') [row, column] = [Number(placeOf(tag) ?? row + 1), 0];
    }
  }
  return { rowCount, kinds, uncomputed };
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
