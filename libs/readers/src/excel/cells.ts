/** What a cell's value means, which DuckDB tells only for the first row. Zero is text. */
export const CELL = { number: 1, boolean: 2, date: 3, time: 4 } as const;

const DAY_MS = 86_400_000;
const EPOCH_1900 = Date.UTC(1899, 11, 30);
const EPOCH_1904 = Date.UTC(1904, 0, 1);

/** Excel counts a 29 February 1900, so the days before it are one off. */
const FIRST_OF_MARCH_1900 = 61;
const YEAR_10000 = Date.UTC(10_000, 0, 1);

/** What a number is in the format of this id, which has a `code` unless it is built in. */
export function kindOfFormat(id: number, code: string | undefined): number {
  if (code === undefined) {
    const isWithin = (...ranges: [number, number][]): boolean =>
      ranges.some(([from, to]) => id >= from && id <= to);
    if (isWithin([18, 21], [32, 33], [45, 47])) return CELL.time;
    return isWithin([14, 22], [27, 36], [50, 58]) ? CELL.date : CELL.number;
  }
  const symbols = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '');
  if (/[dy]/i.test(symbols)) return CELL.date;
  return /[hs]/i.test(symbols) ? CELL.time : /m/i.test(symbols) ? CELL.date : CELL.number;
}

export interface CellStyle {
  readonly countsFrom1904: boolean;
  readonly hasDecimalComma: boolean;
}

/** A cell's stored value as CSV would have it. */
export function spellCell(
  stored: string,
  kind: number,
  { countsFrom1904, hasDecimalComma }: CellStyle,
): string {
  if (kind === CELL.boolean) return stored === '1' ? 'true' : stored === '0' ? 'false' : stored;
  const number = Number(stored);
  if (kind === 0 || !Number.isFinite(number)) return stored;
  if (kind === CELL.number || number < 0) {
    // Excel stores 1.1 as 1.1000000000000001.
    const digits = /^-?\d+$/.test(stored) ? stored : String(number);
    return hasDecimalComma ? digits.replace('.', ',') : digits;
  }
  const ms = Math.round(number * DAY_MS);
  if (kind === CELL.time && (ms < DAY_MS || number < FIRST_OF_MARCH_1900)) {
    const hours = String(Math.floor(ms / 3_600_000)).padStart(2, '0');
    return hours + new Date(ms).toISOString().slice(13, -1).replace('.000', '');
  }
  const moment =
    ms + (countsFrom1904 ? EPOCH_1904 : EPOCH_1900 + (number < FIRST_OF_MARCH_1900 ? DAY_MS : 0));
  if (moment >= YEAR_10000) return stored;
  return new Date(moment)
    .toISOString()
    .replace(/(T00:00:00)?\.000Z$|Z$/, '')
    .replace('T', ' ');
}
