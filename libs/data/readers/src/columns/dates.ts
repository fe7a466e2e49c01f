import { quoteString } from '#engine/columnar';
import type { ReadOptions } from '../options.js';
import { matches, type FastCast } from '../sql.js';
import { ENGLISH_MONTH, MONTH, monthIn, WEEKDAY } from './months.js';

export type DateOrder = NonNullable<ReadOptions['dateOrder']>;

export interface DateForm {
  readonly name: string;
  readonly pattern: string;
  /**
   * The strptime format, after separators are replaced with dashes. Either one, or one for each date order.
   */
  readonly formats: string | Readonly<Partial<Record<DateOrder, string>>>;
  readonly hasMonthName?: boolean;
  readonly hasShortYear?: boolean;
}

export interface DateTextFormat {
  readonly order: DateOrder | undefined;
  readonly forms: readonly DateForm[];
  /** Whether times may be truncated to microseconds, which the user has then been told. */
  readonly mayTruncate: boolean;
}

export interface DateShape {
  readonly form: DateForm;
  /** The orders in which the value is a valid date. Undefined if the order makes no difference. */
  readonly orders: readonly DateOrder[] | undefined;
  readonly clock: 'none' | 'local' | 'zoned';
  /** Whether it is more precise than microseconds. */
  readonly hasNanoseconds: boolean;
}

const LONG_YEAR = { dmy: '%d-%m-%Y', mdy: '%m-%d-%Y' };
const SHORT_YEAR = { dmy: '%d-%m-%y', mdy: '%m-%d-%y', ymd: '%y-%m-%d' };
const DAY = String.raw`\d\d?(\.|st|nd|rd|th|er)?`;

const DATE_FORMS: readonly DateForm[] = [
  {
    name: 'year first',
    pattern: String.raw`\d{4}[-/]\d\d?[-/]\d\d?|\d{4}(\.\d\d\.\d\d|\. \d\d?\. \d\d?)\.?|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]`,
    formats: '%Y-%m-%d',
  },
  { name: 'slashes', pattern: String.raw`\d\d?[-/]\d\d?[-/]\d{4}`, formats: LONG_YEAR },
  { name: 'dots', pattern: String.raw`\d\d?\. ?\d\d?\. ?\d{4}`, formats: LONG_YEAR },
  {
    name: 'month name',
    pattern: String.raw`(${WEEKDAY})?(${DAY}[- /](de )?${MONTH}[.,]?[- /](de )?|${ENGLISH_MONTH}\.?[- ]${DAY},?[- ])\d{4}`,
    formats: LONG_YEAR.dmy,
    hasMonthName: true,
  },
  {
    name: 'short month name',
    pattern: String.raw`\d\d?[- /]${MONTH}[- /]\d\d`,
    formats: SHORT_YEAR.dmy,
    hasMonthName: true,
    hasShortYear: true,
  },
  { name: 'short slashes', pattern: String.raw`\d\d?/\d\d?/\d\d`, formats: SHORT_YEAR, hasShortYear: true },
  {
    name: 'short',
    pattern: String.raw`\d\d-\d\d-\d\d|\d\d\.\d\d\.\d\d`,
    formats: SHORT_YEAR,
    hasShortYear: true,
  },
];

const SECOND_DIGITS: Readonly<Record<string, number>> = { TIMESTAMP_S: 0, TIMESTAMP_MS: 3 };
const SECONDS = String.raw`:[0-5]\d(\.\d{1,9})?`;
const CLOCK = String.raw`(T|,? +)([01]?\d|2[0-3]):[0-5]\d(${SECONDS})?(\pZ?[AaPp][Mm])?`;
const ZONE = String.raw` ?(Z|UTC|GMT|[-+][01]\d(:?[0-5]\d)?)`;

/** Excludes `1:30`, which could also be a score or a ratio. */
export const TIME_PATTERN = String.raw`([01]\d|2[0-3]):[0-5]\d|([01]?\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,6})?`;

function isOfForm(text: string, { pattern }: DateForm, tail: string = `(${CLOCK}(${ZONE})?)?`): string {
  return matches(text, `(${pattern})${tail}`);
}

function isFinerThan(digits: number, text: string): string {
  return String.raw`regexp_matches(${text}, ':\d\d\.\d{${digits}}0*[1-9]')`;
}

function dayOf(text: string, { pattern, hasMonthName }: DateForm, format: string): string {
  const date = `regexp_extract(${text}, ${quoteString(`^(${pattern})`)})`;
  const numbers = hasMonthName
    ? String.raw`regexp_extract(${text}, '\d+') || '-' || ${monthIn(date)} || '-' || regexp_extract(${date}, '\d+$')`
    : String.raw`rtrim(regexp_replace(${date}, '\D+', '-', 'g'), '-')`;
  return `try_strptime(${numbers}, '${format}')`;
}

function formatOf({ formats }: DateForm, order: DateOrder | undefined): string {
  return typeof formats === 'string' ? formats : (formats[order ?? 'dmy'] ?? formats.dmy!);
}

/** SQL for the name of a date's shape, as `parseDateShape` reads it, or NULL. */
export function dateShapeOf(text: string): string {
  const ordersOf = (form: DateForm): string => {
    if (typeof form.formats === 'string')
      return `if(${dayOf(text, form, form.formats)} IS NULL, NULL, 'any')`;
    const days = Object.entries(form.formats).map(([order, format]) => ({
      order,
      day: dayOf(text, form, format),
    }));
    const fitting = `nullif(concat_ws(' ', ${days.map(({ order, day }) => `if(${day} IS NULL, NULL, '${order}')`).join(', ')}), '')`;
    return form.hasShortYear ? fitting : `if(${days[0]!.day} = ${days[1]!.day}, 'any', ${fitting})`;
  };
  const forms = DATE_FORMS.map(
    (form) => `WHEN ${isOfForm(text, form)} THEN '${form.name}/' || ${ordersOf(form)}`,
  );
  const clock = `CASE WHEN NOT contains(${text}, ':') THEN '/none' WHEN regexp_matches(${text}, '${CLOCK}${ZONE}$') THEN '/zoned' ELSE '/local' END`;
  return `CASE ${forms.join(' ')} END || ${clock} || if(${isFinerThan(6, text)}, '/fine', '')`;
}

/** Like `dateShapeOf`, but only for ISO 8601, which is much cheaper to plan. */
export function isoShapeOf(text: string): string {
  const clock = `CASE WHEN strlen(${text}) = 10 THEN 'none' WHEN suffix(${text}, 'Z') THEN 'zoned' ELSE 'local' END`;
  const iso = String.raw`\d{4}-\d\d-\d\d([T ]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,6})?Z?)?`;
  return `CASE WHEN ${matches(text, iso)} AND TRY_CAST(left(${text}, 10) AS DATE) IS NOT NULL THEN 'year first/any/' || ${clock} END`;
}

export function parseDateShape(name: string): DateShape | undefined {
  const [formName, orders, clock, fine] = name.split('/');
  const form = DATE_FORMS.find((known) => known.name === formName);
  return (
    form && {
      form,
      orders: orders === 'any' ? undefined : (orders!.split(' ') as DateOrder[]),
      clock: clock as DateShape['clock'],
      hasNanoseconds: fine !== undefined,
    }
  );
}

export function isDateType(type: string): boolean {
  return /^(DATE|DATETIME|TIMESTAMP(TZ|_S|_MS| WITH(OUT)? TIME ZONE)?)$/.test(type);
}

function hasZone(type: string): boolean {
  return /TZ$|WITH TIME/.test(type);
}

/**
 * SQL for the date in `text`. It is NULL if the text matches none of the `forms`, or is too precise for
 * `type`.
 */
export function toDate(text: string, type: string, { order, forms, mayTruncate }: DateTextFormat): string {
  const tail =
    type === 'DATE' ? '([T ]00:00(:00(\\.0+)?)?)?' : hasZone(type) ? `${CLOCK}${ZONE}` : `(${CLOCK})?`;
  const days = (forms.length > 0 ? forms : DATE_FORMS.slice(0, 1)).map(
    (form) => `WHEN ${isOfForm(text, form, tail)} THEN ${dayOf(text, form, formatOf(form, order))}`,
  );
  const day = `CAST(CASE ${days.join(' ')} END AS DATE)`;
  if (type === 'DATE') return day;
  const time = `coalesce(TRY_CAST(regexp_extract(${text}, '\\d\\d?:\\d\\d(${SECONDS})?') AS TIME), TIME '00:00')`;
  const halfDay = `CASE WHEN regexp_matches(${text}, '[T ](0?\\d|1[01]):[\\d:.]+\\pZ?[Pp][Mm]') THEN 12 WHEN regexp_matches(${text}, '[T ]12:[\\d:.]+\\pZ?[Aa][Mm]') THEN -12 ELSE 0 END`;
  const digits = SECOND_DIGITS[type] ?? (mayTruncate ? 9 : 6);
  const moment = `if(${isFinerThan(digits, text)}, NULL, ${day} + ${time} + to_hours(${halfDay}))`;
  if (!hasZone(type)) return `CAST(${moment} AS ${type})`;
  const offset = `coalesce(nullif(regexp_extract(${text}, '[-+]\\d\\d(:?\\d\\d)?$'), ''), '+00')`;
  return `TRY_CAST(CAST(${moment} AS VARCHAR) || ${offset} AS TIMESTAMPTZ)`;
}

/** The cast needs a check, since DuckDB ignores whatever follows a date. */
export function dateFastCast(
  text: string,
  type: string,
  { order, forms }: DateTextFormat,
): FastCast | undefined {
  const areAll = (wanted: string): boolean => forms.every(({ name }) => name === wanted);
  const isDay = (cast: string, like: string): FastCast => ({
    cast,
    isExact: (value) => `${value} >= DATE '1000-01-01' AND ${text} LIKE '${like}'`,
  });
  if (!areAll('year first')) {
    const mark = areAll('dots') ? '.' : areAll('slashes') ? '/' : undefined;
    if (type !== 'DATE' || !mark || (order !== 'dmy' && order !== 'mdy')) return undefined;
    return isDay(`try_strptime(${text}, '${LONG_YEAR[order].replaceAll('-', mark)}')::DATE`, `%${mark}____`);
  }
  const cast = `TRY_CAST(${text} AS ${type})`;
  if (type === 'DATE') return isDay(cast, '____-__-__');
  if (type in SECOND_DIGITS) return undefined;
  const moment = String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?`;
  const isIso = hasZone(type)
    ? matches(text, String.raw`${moment}(Z|[-+]\d\d(:\d\d)?)`)
    : `(${text} LIKE '____-__-_____:__:__' OR ${matches(text, moment)})`;
  return { cast, isExact: (value) => `${value} IS NOT NULL AND ${isIso}` };
}

/** SQL for the date of the spreadsheet serial number in `text`, or NULL. Five digits cover 1927 to 2173. */
export function fromSerial(text: string, type: string): string {
  const ms = `round(TRY_CAST(replace(${text}, ',', '.') AS DOUBLE) * 86400) * 1000`;
  const pattern = type === 'DATE' ? String.raw`\d{5}([.,]0+)?` : String.raw`\d{5}([.,]\d+)?`;
  return `CASE WHEN ${matches(text, pattern)} THEN CAST(TIMESTAMP '1899-12-30' + to_milliseconds(CAST(${ms} AS BIGINT)) AS ${type}) END`;
}
