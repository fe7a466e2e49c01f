import { excerpt, option } from '../problems.js';
import { type DateOrder, type DateShape, parseDateShape } from './dates.js';
import type { Finding } from './evidence.js';
import { Ambiguity, asText, type Question, type Reading } from './reading.js';

type DateFinding = DateShape & Finding;

const ORDER_NAMES: Readonly<Record<DateOrder, string>> = {
  dmy: 'day first',
  mdy: 'month first',
  ymd: 'year first',
};

export function isDate({ shape }: Finding): boolean {
  return parseDateShape(shape) !== undefined;
}

function datesAmong(findings: readonly Finding[]): DateFinding[] {
  return findings.filter(isDate).map((finding) => ({ ...parseDateShape(finding.shape)!, ...finding }));
}

/** For a column of nothing but dates, or one that the user has given a type of date. */
export function readDates(question: Question): Reading {
  const { column, options } = question;
  const name = excerpt(column.name);
  const dates = datesAmong(question.findings);
  const zoned = dates.find(({ clock }) => clock === 'zoned');
  const unzoned = dates.find(({ clock }) => clock !== 'zoned');
  if (zoned && unzoned && !column.givenType)
    return asText(
      `Column ${name} is text, since ${excerpt(zoned.example)} has a time zone and ${excerpt(unzoned.example)} has none.`,
    );

  // Codes and versions look like this too, so it is no reason to refuse the file.
  const code = dates.find(({ form }) => form.name === 'short');
  if (code && !column.givenType && !(options.dateOrder && ordersOf(dates).includes(options.dateOrder)))
    return asText(
      `Column ${name} is text. If ${excerpt(code.example)} is a date, set ${option('dateOrder')}.`,
    );

  const order = orderOf(dates, question);
  const ordered = dates.find(({ orders }) => orders);
  const short = dates.find(({ form }) => form.hasShortYear);
  const fine = dates.find(({ isTooFine }) => isTooFine);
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
    spelling: {
      kind: 'date',
      order,
      forms: [...new Set(dates.map(({ form }) => form))],
      mayBeCut: fine !== undefined,
    },
    guesses,
  };
}

/** The orders in which all of them are dates. */
function ordersOf(dates: readonly DateFinding[]): DateOrder[] {
  return (['dmy', 'mdy', 'ymd'] as const).filter((order) =>
    dates.every(({ orders }) => orders?.includes(order) ?? true),
  );
}

function orderOf(
  dates: readonly DateFinding[],
  { column, evidence, options }: Question,
): DateOrder | undefined {
  const opening = `In column ${excerpt(column.name)},`;
  const ordered = dates.filter(({ orders }) => orders);
  const given = options.dateOrder;
  if (given) {
    const misfit = ordered.find(({ orders }) => !orders!.includes(given));
    if (!misfit) return given;
    throw new Ambiguity(
      `${opening} ${excerpt(misfit.example)} is no date with the ${ORDER_NAMES[given]}. Change ${option('dateOrder')}, or make the column VARCHAR with ${option('types')}.`,
    );
  }
  if (ordered.length === 0) {
    // Day and month have been the same so far, as in 01/01/2024.
    const mayDifferLater = !evidence.isComplete && dates.some(({ form }) => typeof form.formats !== 'string');
    if (mayDifferLater) throw new Ambiguity(`${opening} the order of day and month is not known yet.`);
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
    throw new Ambiguity(
      `${opening} ${excerpt(one!.example)} and ${excerpt(other!.example)} have day and month in different orders. Correct them, or make the column VARCHAR with ${option('types')}.`,
    );
  }
  const dateColumns = [...evidence.findings.values()].filter((findings) =>
    findings.every((finding) => isDate(finding) || finding.shape === 'missing'),
  );
  const neighbours = ordersOf(
    datesAmong(dateColumns.flat()).filter(({ form }) => form.name !== 'short'),
  ).filter((order) => likely.includes(order));
  if (neighbours.length === 1) return neighbours[0];
  if (ordered.every(({ form }) => form.name === 'dots')) return 'dmy';
  throw new Ambiguity(
    `${opening} ${excerpt(ordered[0]!.example)} may have the day or the month first. Set ${option('dateOrder')} to dmy or mdy.`,
  );
}
