import { excerpt, option } from '../messages.js';
import { type DateOrder, type DateShape, parseDateShape } from './dates.js';
import type { ShapeStats } from './profile.js';
import { AmbiguousValueError, asText, type Conversion, type InferenceInput } from './conversion.js';

type DateStats = DateShape & ShapeStats;

const ORDER_NAMES: Readonly<Record<DateOrder, string>> = {
  dmy: 'day first',
  mdy: 'month first',
  ymd: 'year first',
};

export function isDate({ shape }: ShapeStats): boolean {
  return parseDateShape(shape) !== undefined;
}

function datesAmong(shapeStats: readonly ShapeStats[]): DateStats[] {
  return shapeStats.filter(isDate).map((stats) => ({ ...parseDateShape(stats.shape)!, ...stats }));
}

/** For a column that holds only dates, or that the user has given a date type. */
export function inferDates(input: InferenceInput): Conversion {
  const { column, options } = input;
  const name = excerpt(column.name);
  const dates = datesAmong(input.shapeStats);
  const zoned = dates.find(({ clock }) => clock === 'zoned');
  const unzoned = dates.find(({ clock }) => clock !== 'zoned');
  if (zoned && unzoned && !column.givenType)
    return asText(
      `Column ${name} is text, since ${excerpt(zoned.example)} has a time zone and ${excerpt(unzoned.example)} has none.`,
    );

  // Codes and version numbers look like this too, so keep the column as text instead of rejecting the file.
  const code = dates.find(({ form }) => form.name === 'short');
  if (code && !column.givenType && !(options.dateOrder && ordersOf(dates).includes(options.dateOrder)))
    return asText(
      `Column ${name} is text. If ${excerpt(code.example)} is a date, set ${option('dateOrder')}.`,
    );

  const order = orderOf(dates, input);
  const ordered = dates.find(({ orders }) => orders);
  const short = dates.find(({ form }) => form.hasShortYear);
  const fine = dates.find(({ hasNanoseconds }) => hasNanoseconds);
  const guesses = [
    ordered &&
      !options.dateOrder &&
      `In column ${name}, ${excerpt(ordered.example)} is read ${ORDER_NAMES[order!]}.${ordersOf(dates).length > 1 ? ` If not, set ${option('dateOrder')}.` : ''}`,
    short && `In column ${name}, years of two digits are taken to be from 1969 to 2068.`,
    fine && `In column ${name}, times such as ${excerpt(fine.example)} are cut to microseconds.`,
  ].filter((guess) => typeof guess === 'string');
  const type =
    column.givenType ??
    (zoned ? 'TIMESTAMPTZ' : dates.some(({ clock }) => clock === 'local') ? 'TIMESTAMP' : 'DATE');
  return {
    type,
    textFormat: {
      kind: 'date',
      order,
      forms: [...new Set(dates.map(({ form }) => form))],
      mayTruncate: fine !== undefined,
    },
    guesses,
  };
}

/** The orders in which all the values are valid dates. */
function ordersOf(dates: readonly DateStats[]): DateOrder[] {
  return (['dmy', 'mdy', 'ymd'] as const).filter((order) =>
    dates.every(({ orders }) => orders?.includes(order) ?? true),
  );
}

function orderOf(
  dates: readonly DateStats[],
  { column, profile, options }: InferenceInput,
): DateOrder | undefined {
  const opening = `In column ${excerpt(column.name)},`;
  const ordered = dates.filter(({ orders }) => orders);
  const given = options.dateOrder;
  if (given) {
    const mismatch = ordered.find(({ orders }) => !orders!.includes(given));
    if (!mismatch) return given;
    throw new AmbiguousValueError(
      `${opening} ${excerpt(mismatch.example)} is no date with the ${ORDER_NAMES[given]}. Change ${option('dateOrder')}, or make the column VARCHAR with ${option('types')}.`,
    );
  }
  if (ordered.length === 0) {
    // Day and month have been equal in every value so far, as in 01/01/2024.
    const mayDifferLater = !profile.isComplete && dates.some(({ form }) => typeof form.formats !== 'string');
    if (mayDifferLater)
      throw new AmbiguousValueError(`${opening} the order of day and month is not known yet.`);
    return undefined;
  }

  const fitting = ordersOf(ordered);
  const likely = fitting.length > 1 ? fitting.filter((order) => order !== 'ymd') : fitting;
  if (likely.length === 1) return likely[0];
  if (likely.length === 0) {
    const [one, other] = [
      ordered.find(({ orders }) => !orders!.includes('mdy')),
      ordered.find(({ orders }) => !orders!.includes('dmy')),
    ];
    throw new AmbiguousValueError(
      `${opening} ${excerpt(one!.example)} and ${excerpt(other!.example)} have day and month in different orders. Correct them, or make the column VARCHAR with ${option('types')}.`,
    );
  }
  const dateColumns = [...profile.shapeStats.values()].filter((shapeStats) =>
    shapeStats.every((stats) => isDate(stats) || stats.shape === 'missing'),
  );
  const neighbours = ordersOf(
    datesAmong(dateColumns.flat()).filter(({ form }) => form.name !== 'short'),
  ).filter((order) => likely.includes(order));
  if (neighbours.length === 1) return neighbours[0];
  if (ordered.every(({ form }) => form.name === 'dots')) return 'dmy';
  throw new AmbiguousValueError(
    `${opening} ${excerpt(ordered[0]!.example)} may have the day or the month first. Set ${option('dateOrder')} to dmy or mdy.`,
  );
}
