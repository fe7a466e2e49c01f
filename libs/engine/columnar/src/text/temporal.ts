// Dates and times as DuckDB writes them, so that DuckDB reads every one back.
import type { TextBuffer } from './text-buffer.js';

const DASH = 0x2d;
const PLUS = 0x2b;
const COLON = 0x3a;
const POINT = 0x2e;
const SPACE = 0x20;

const INFINITE_DAYS = 2 ** 31 - 1;
const INFINITE_TICKS = 2n ** 63n - 1n;
const SECONDS_PER_DAY = 86_400;

/** Digits after the second: a value counts ticks of this size. */
export type Precision = 0 | 3 | 6 | 9;

const TICKS_PER_SECOND = { 0: 1, 3: 1e3, 6: 1e6, 9: 1e9 } as const;

export function writeDate(out: TextBuffer, days: number): void {
  if (Math.abs(days) === INFINITE_DAYS) out.text(days > 0 ? 'infinity' : '-infinity');
  else writeCalendarDay(out, days);
}

const DAYS_PER_400_YEARS = 146_097;
const DAYS_FROM_MARCH_OF_YEAR_0 = 719_468;

/** Counts years from March, which puts the leap day last. `Date` covers too few of DuckDB's years. */
function writeCalendarDay(out: TextBuffer, days: number): void {
  const shifted = days + DAYS_FROM_MARCH_OF_YEAR_0;
  const cycle = Math.floor(shifted / DAYS_PER_400_YEARS);
  const inCycle = (shifted - cycle * DAYS_PER_400_YEARS) | 0;
  const century = Math.min((inCycle / 36_524) | 0, 3);
  const inCentury = inCycle - century * 36_524;
  const leapCycle = (inCentury / 1461) | 0;
  const inLeapCycle = inCentury - leapCycle * 1461;
  const yearInLeapCycle = Math.min((inLeapCycle / 365) | 0, 3);
  const inYear = inLeapCycle - yearInLeapCycle * 365;

  // From March on, every five months have 153 days.
  const monthFromMarch = ((inYear * 5 + 2) / 153) | 0;
  const year = cycle * 400 + century * 100 + leapCycle * 4 + yearInLeapCycle + (monthFromMarch >= 10 ? 1 : 0);
  out.digits(year > 0 ? year : 1 - year, 4);
  out.byte(DASH);
  out.digits(((monthFromMarch + 2) % 12) + 1, 2);
  out.byte(DASH);
  out.digits(inYear - (((monthFromMarch * 153 + 2) / 5) | 0) + 1, 2);
  if (year <= 0) out.text(' (BC)');
}

export function writeTime(out: TextBuffer, ticks: number, precision: Precision): void {
  const fraction = ticks % TICKS_PER_SECOND[precision];
  writeClock(out, (ticks - fraction) / TICKS_PER_SECOND[precision]);
  writeFraction(out, fraction, precision);
}

export function writeClock(out: TextBuffer, seconds: number): void {
  out.digits(Math.floor(seconds / 3600), 2);
  out.byte(COLON);
  out.digits(Math.floor(seconds / 60) % 60, 2);
  out.byte(COLON);
  out.digits(seconds % 60, 2);
}

function writeFraction(out: TextBuffer, fraction: number, precision: Precision): void {
  if (fraction === 0) return;
  let [rest, width] = [fraction, precision as number];
  for (; rest % 10 === 0; width--) rest /= 10;
  out.byte(POINT);
  out.digits(rest, width);
}

export function writeOffset(out: TextBuffer, offsetSeconds: number): void {
  const seconds = Math.abs(offsetSeconds);
  out.byte(offsetSeconds < 0 ? DASH : PLUS);
  writeClock(out, seconds);
  if (seconds % 60 === 0) out.length -= seconds % 3600 === 0 ? ':00:00'.length : ':00'.length;
}

export function writeTimestamp(
  out: TextBuffer,
  ticks: number | bigint,
  precision: Precision,
  zone: string,
): void {
  const ticksPerDay = TICKS_PER_SECOND[precision] * SECONDS_PER_DAY;
  let days: number;
  let inDay: number;
  if (typeof ticks === 'number') {
    inDay = ticks % ticksPerDay;
    days = (ticks - inDay) / ticksPerDay;
  } else if (ticks === INFINITE_TICKS || ticks === -INFINITE_TICKS) {
    return out.text(ticks > 0n ? 'infinity' : '-infinity');
  } else {
    inDay = Number(ticks % BigInt(ticksPerDay));
    days = Number(ticks / BigInt(ticksPerDay));
  }
  writeCalendarDay(out, inDay < 0 ? days - 1 : days);
  out.byte(SPACE);
  writeTime(out, inDay < 0 ? inDay + ticksPerDay : inDay, precision);
  out.text(zone);
}

export function writeInterval(out: TextBuffer, months: number, days: number, micros: bigint): void {
  const counts = { year: Math.trunc(months / 12), month: months % 12, day: days };
  const words = Object.entries(counts)
    .filter(([, count]) => count !== 0)
    .map(([unit, count]) => `${count} ${unit}${Math.abs(count) === 1 ? '' : 's'}`);
  out.text(words.join(' '));
  if (words.length > 0 && micros === 0n) return;

  if (words.length > 0) out.byte(SPACE);
  if (micros < 0n) out.byte(DASH);
  const magnitude = micros < 0n ? -micros : micros;
  writeClock(out, Number(magnitude / 1_000_000n));
  writeFraction(out, Number(magnitude % 1_000_000n), 6);
}
