// Dates and times as DuckDB writes them.

const INFINITE_DAYS = 2 ** 31 - 1;
const INFINITE_TICKS = 2n ** 63n - 1n;
const DAYS_PER_400_YEARS = 146_097;

export const DAY_MS = 86_400_000;

const padded = (value: number | bigint, width: number = 2): string => String(value).padStart(width, '0');
const infinity = (sign: number | bigint): string => (sign > 0 ? 'infinity' : '-infinity');

export function isFiniteDate(days: number): boolean {
  return Math.abs(days) !== INFINITE_DAYS;
}

export function isFiniteTimestamp(ticks: bigint): boolean {
  return ticks !== INFINITE_TICKS && ticks !== -INFINITE_TICKS;
}

export function dateText(days: number): string {
  if (!isFiniteDate(days)) return infinity(days);
  // `Date` covers too few of DuckDB's years, but the calendar repeats.
  const cycles = Math.floor(days / DAYS_PER_400_YEARS);
  const date = new Date((days - cycles * DAYS_PER_400_YEARS) * DAY_MS);
  const year = date.getUTCFullYear() + cycles * 400;
  const text = `${padded(year > 0 ? year : 1 - year, 4)}-${padded(date.getUTCMonth() + 1)}-${padded(date.getUTCDate())}`;
  return year > 0 ? text : `${text} (BC)`;
}

/** `digits` is how many of them a tick has after the second. */
export function clockText(ticks: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const seconds = ticks / perSecond;
  const fraction = padded(ticks % perSecond, digits).replace(/0+$/, '');
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => padded(part)).join(':');
  return fraction ? `${clock}.${fraction}` : clock;
}

export function timestampText(ticks: bigint, digits: number, zone: string): string {
  if (!isFiniteTimestamp(ticks)) return infinity(ticks);
  const perDay = 86_400n * 10n ** BigInt(digits);
  const inDay = ((ticks % perDay) + perDay) % perDay;
  return `${dateText(Number((ticks - inDay) / perDay))} ${clockText(inDay, digits)}${zone}`;
}

export function intervalText(months: number, days: number, nanos: bigint): string {
  const words = Object.entries({ year: Math.trunc(months / 12), month: months % 12, day: days })
    .filter(([, count]) => count !== 0)
    .map(([unit, count]) => `${count} ${unit}${Math.abs(count) === 1 ? '' : 's'}`);
  if (nanos !== 0n || words.length === 0)
    words.push(nanos < 0n ? `-${clockText(-nanos, 9)}` : clockText(nanos, 9));
  return words.join(' ');
}
