// 64-bit numbers are handled as two words, because each BigInt would be an object.
import { typeName, UnsupportedValueError } from '../../sql-type.js';
import type { ArrowTypeOf, PerSecond } from '../arrow-type.js';
import { int64At, WORD } from '../integers.js';
import type { RowMapping } from './row-mapping.js';
import { copyValues } from './numbers.js';
import type { StagingVector } from './staging-vector.js';

const INT32_MAX = 2 ** 31 - 1;
const SECONDS_PER_DAY = 86_400;
const INTERVAL = { bytes: 16, daysAt: 4, microsAt: 8 };

/** The first and last finite timestamp that DuckDB can compute with, in each unit. */
const TIMESTAMP_RANGES: Record<PerSecond, readonly [bigint, bigint]> = {
  1: [-9_223_372_022_400n, 9_223_372_036_854n],
  1e3: [-9_223_372_022_400_000n, 9_223_372_036_854_775n],
  1e6: [-9_223_372_022_400_000_000n, 2n ** 63n - 2n],
  1e9: [-9_223_286_400_000_000_000n, 2n ** 63n - 2n],
};
/** This and its negative are how DuckDB writes infinite timestamps to Arrow, in every unit. */
const INFINITY = 2n ** 63n - 1n;

export function copyDates(
  staging: StagingVector,
  source: DataView,
  bytes: number,
  mapping: RowMapping,
): void {
  const { from, to } = mapping;
  const target = staging.slots.words;
  if (bytes === 4) {
    // The largest date32 and its negative are how DuckDB writes infinite dates. Only one number lies beyond.
    copyValues(staging, source, mapping);
    for (let at = 0; at < to.length; at++) if (target[to[at]!]! < -INT32_MAX) throw outOfRange(staging);
    return;
  }
  for (let at = 0; at < from.length; at++) {
    const days = wholeDays(source, from[at]! * 8);
    if (Math.abs(days) >= INT32_MAX) throw outOfRange(staging);
    target[to[at]!] = days;
  }
}

/** `24:00:00` is outside Arrow's range, but DuckDB has it and writes it. */
export function copyTimes(
  staging: StagingVector,
  source: DataView,
  { bytes, perSecond }: ArrowTypeOf<'time'>,
  { from, to }: RowMapping,
): void {
  const target = staging.slots.view;
  const factor = bytes === 4 ? 1e6 / perSecond : 1;
  for (let at = 0; at < from.length; at++) {
    const time = bytes === 4 ? source.getInt32(from[at]! * 4, true) : int64At(source, from[at]! * 8);
    if (time < 0 || time > SECONDS_PER_DAY * perSecond) throw outOfRange(staging);
    setInt64(target, to[at]! * 8, time * factor);
  }
}

export function copyTimestamps(
  staging: StagingVector,
  source: DataView,
  { perSecond, isZoned }: ArrowTypeOf<'timestamp'>,
  mapping: RowMapping,
): void {
  const isRescaled = isZoned && perSecond !== 1e6;
  if (isRescaled) copyAsMicros(staging, 0, source, 8, perSecond, mapping);
  else copyValues(staging, source, mapping);

  const [first, last] = TIMESTAMP_RANGES[isRescaled ? 1e6 : perSecond];
  const [firstHigh, lastHigh] = [Number(first >> 32n), Number(last >> 32n)];
  const { view } = staging.slots;
  const { to } = mapping;
  for (let at = 0; at < to.length; at++) {
    const high = view.getInt32(to[at]! * 8 + 4, true);
    if (high > firstHigh && high < lastHigh) continue;
    const value = view.getBigInt64(to[at]! * 8, true);
    if ((value < first || value > last) && value !== INFINITY && value !== -INFINITY)
      throw outOfRange(staging);
  }
}

export function copyDurations(
  staging: StagingVector,
  source: DataView,
  perSecond: PerSecond,
  mapping: RowMapping,
): void {
  copyAsMicros(staging, INTERVAL.microsAt, source, 8, perSecond, mapping);
}

/** By width, Arrow's intervals hold months; days and milliseconds; or months, days and nanoseconds. */
export function copyIntervals(
  staging: StagingVector,
  source: DataView,
  bytes: number,
  mapping: RowMapping,
): void {
  const target = staging.slots.view;
  const { from, to } = mapping;
  for (let at = 0; at < from.length; at++) {
    const start = from[at]! * bytes;
    const slot = to[at]! * INTERVAL.bytes;
    target.setInt32(bytes === 8 ? slot + INTERVAL.daysAt : slot, source.getInt32(start, true), true);
    if (bytes === 8) setInt64(target, slot + INTERVAL.microsAt, source.getInt32(start + 4, true) * 1000);
    if (bytes === 16) target.setInt32(slot + INTERVAL.daysAt, source.getInt32(start + 4, true), true);
  }
  if (bytes === 16) copyAsMicros(staging, INTERVAL.microsAt, source, bytes, 1e9, mapping);
}

/** Rescales the last eight bytes of each value, into each slot at `microsAt`. */
function copyAsMicros(
  staging: StagingVector,
  microsAt: number,
  source: DataView,
  sourceBytes: number,
  perSecond: PerSecond,
  { from, to }: RowMapping,
): void {
  const target = staging.slots.view;
  const factor = 1e6 / perSecond;
  for (let at = 0; at < from.length; at++) {
    const start = from[at]! * sourceBytes + sourceBytes - 8;
    let low = source.getUint32(start, true);
    let high = source.getInt32(start + 4, true);
    if (perSecond === 1e9) {
      const quotient = Math.floor(high / 1000);
      low = ((high - quotient * 1000) * WORD + low) / 1000;
      high = quotient;
      if (!Number.isInteger(low)) throw tooFine(staging);
    } else {
      low *= factor;
      high = high * factor + Math.floor(low / WORD);
      if (high > INT32_MAX || high < -INT32_MAX - 1) throw outOfRange(staging);
    }
    const slot = to[at]! * staging.slotBytes + microsAt;
    target.setUint32(slot, low, true);
    target.setInt32(slot + 4, high, true);
  }
}

/** Divides in two steps, as a double cannot hold every count of milliseconds. */
function wholeDays(source: DataView, position: number): number {
  const high = source.getInt32(position + 4, true);
  const quotient = Math.floor(high / 1000);
  const lowSeconds = ((high - quotient * 1000) * WORD + source.getUint32(position, true)) / 1000;
  const seconds = quotient * WORD + lowSeconds;
  if (!Number.isInteger(lowSeconds) || seconds % SECONDS_PER_DAY !== 0)
    throw new UnsupportedValueError('A date64 has a time of day, which DATE cannot hold.');
  return seconds / SECONDS_PER_DAY;
}

function setInt64(target: DataView, position: number, value: number): void {
  target.setUint32(position, value, true);
  target.setInt32(position + 4, Math.floor(value / WORD), true);
}

function outOfRange({ type }: StagingVector): Error {
  return new UnsupportedValueError(`A value is outside the range of ${typeName(type)}.`);
}

function tooFine({ type }: StagingVector): Error {
  return new UnsupportedValueError(
    `A value has a fraction of a microsecond, which ${typeName(type)} cannot hold. Round it to microseconds.`,
  );
}
