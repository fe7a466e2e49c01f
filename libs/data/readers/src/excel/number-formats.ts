/** What a cell's number means. With `digits`, it is an identifier that is padded with leading zeros. */
export type NumberFormat = 'number' | 'date' | 'time' | { readonly digits: number };

/** Excel's own limit. */
const CODE_LENGTH_MAX = 255;

const DAY_MS = 86_400_000;
const EPOCH_1900 = Date.UTC(1899, 11, 30);
const EPOCH_1904 = Date.UTC(1904, 0, 1);

/** Excel wrongly counts 29 February 1900, so earlier dates are off by one. */
const FIRST_OF_MARCH_1900 = 61;
const YEAR_10000 = Date.UTC(10_000, 0, 1);

/** Classifies a number format. Built-in formats have only an `id`, and custom ones also have a `code`. */
export function formatOfCode(id: number, code: string | undefined): NumberFormat {
  if (code === undefined) {
    const isWithin = (...ranges: [number, number][]): boolean =>
      ranges.some(([from, to]) => id >= from && id <= to);
    if (isWithin([18, 21], [32, 33], [45, 47])) return 'time';
    return isWithin([14, 22], [27, 36], [50, 58]) ? 'date' : 'number';
  }
  if (/^0{2,30}$/.test(code)) return { digits: code.length };
  const symbols = code
    .slice(0, CODE_LENGTH_MAX)
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|standard/gi, '');
  if (/[dy]/i.test(symbols)) return 'date';
  return /[hs]/i.test(symbols) ? 'time' : /m/i.test(symbols) ? 'date' : 'number';
}

/** Formats a cell's stored number as text for CSV. */
export function formatNumber(stored: string, format: NumberFormat, countsFrom1904: boolean): string {
  const number = Number(stored);
  if (!Number.isFinite(number)) return stored;
  if ((format !== 'date' && format !== 'time') || number < 0) {
    // Excel stores 1.1 as 1.1000000000000001.
    const digits = /^-?\d+$/.test(stored) ? stored : String(number);
    return typeof format === 'object' && /^\d+$/.test(digits) ? digits.padStart(format.digits, '0') : digits;
  }
  const ms = Math.round(number * DAY_MS);
  if (format === 'time' && (ms < DAY_MS || number < FIRST_OF_MARCH_1900)) {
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
