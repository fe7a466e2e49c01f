// Writes the client's constants as SQL for exactly the same values, whatever our time zone or calendar.
import { quoteString, type SqlType, typeName, type TypeOf } from '#engine/columnar';
import { asBoolean, asBytes, asInteger, asText, untranslatable, member } from './filter-json.js';
import { INTEGER_RANGES, integerRange, type Range, readType, within } from './scalar-types.js';
import { builtIn, type Term } from './terms.js';

const { INTEGER, BIGINT, HUGEINT } = INTEGER_RANGES;

/** DuckDB's finite timestamps. The largest number of each type stands for infinity. */
const MICROS: Range = { min: -9_223_372_022_400_000_000n, max: BIGINT.max - 1n };
const NANOS: Range = { min: -BIGINT.max + 1n, max: BIGINT.max - 1n };
const DAYS: Range = { min: -INTEGER.max + 1n, max: INTEGER.max - 1n };
const SECONDS_PER_DAY = 86_400n;

/** Printing an integer takes more than linear time. */
const BIGNUM_BYTES_MAX = 1024;
const BIGNUM_HEADER_BYTES = 3;

export function constantTerm(constant: unknown): Term {
  const type = readType(member(constant, 'type'));
  if (asBoolean(member(constant, 'is_null'))) return { type, sql: `CAST(NULL AS ${typeName(type)})` };
  const value = member(constant, 'value');
  if (type.id === 'VARCHAR') return { type, sql: textSql(asText(value)), text: asText(value) };
  return { type, sql: `CAST(${valueSql(type, value)} AS ${typeName(type)})` };
}

/** SQL cannot hold a NUL. */
export function textSql(text: string): string {
  return text.includes('\0')
    ? builtIn('decode', builtIn('unhex', `'${Buffer.from(text).toString('hex')}'`))
    : quoteString(text);
}

function valueSql(type: SqlType, value: unknown): string {
  switch (type.id) {
    case 'BOOLEAN':
      return String(asBoolean(value));
    case 'FLOAT':
    case 'DOUBLE':
      return quoteString(floatText(type, asText(value)));
    case 'DECIMAL':
      return quoteString(decimalText(type, asInteger(value)));
    case 'BIGNUM':
      return quoteString(bignumText(asBytes(value)));
    case 'BLOB':
      return quoteString(blobText(asText(value)));
    case 'BIT':
      return quoteString(bitText(asBytes(value)));
    case 'UUID':
      // The top bit is flipped.
      return quoteString((within(asInteger(value), HUGEINT) - HUGEINT.min).toString(16).padStart(32, '0'));
    case 'DATE':
      return infinity(value, INTEGER) ?? `DATE '1970-01-01' + ${within(asInteger(value), DAYS)}`;
    case 'TIME':
      return quoteString(timeText(asInteger(value), 6));
    case 'TIME_NS':
      return quoteString(timeText(asInteger(value), 9));
    case 'TIMESTAMP_S':
      return timestampSql('make_timestamp', value, MICROS, 1_000_000n);
    case 'TIMESTAMP_MS':
      return timestampSql('make_timestamp', value, MICROS, 1000n);
    case 'TIMESTAMP':
      return timestampSql('make_timestamp', value, MICROS);
    case 'TIMESTAMP_NS':
      return timestampSql('make_timestamp_ns', value, NANOS);
    case 'TIMESTAMP_TZ':
      return timestampSql('make_timestamptz', value, MICROS);
    case 'INTERVAL':
      return intervalSql(value);
    default:
      return `'${within(asInteger(value), integerRange(type) ?? untranslatable())}'`;
  }
}

function floatText(type: SqlType, text: string): string {
  if (/^(?:NaN|-?Infinity)$/.test(text)) return text;
  const value = Number(text || NaN);
  const isExact = Number.isFinite(value) && (type.id === 'DOUBLE' || Math.fround(value) === value);
  return isExact ? String(value) : untranslatable();
}

function decimalText({ width, scale }: TypeOf<'DECIMAL'>, unscaled: bigint): string {
  const digits = String(unscaled).replace('-', '');
  if (digits.length > width) return untranslatable();
  const padded = digits.padStart(scale + 1, '0');
  const point = padded.length - scale;
  return `${unscaled < 0n ? '-' : ''}${padded.slice(0, point)}.${padded.slice(point)}`;
}

/** A header, then the magnitude from its highest byte down. A negative number has every bit inverted. */
function bignumText(bytes: Buffer): string {
  if (bytes.length <= BIGNUM_HEADER_BYTES || bytes.length > BIGNUM_BYTES_MAX) return untranslatable();
  const isNegative = (bytes[0]! & 0x80) === 0;
  const magnitude = bytes.subarray(BIGNUM_HEADER_BYTES).map((byte) => (isNegative ? ~byte : byte));
  return `${isNegative ? '-' : ''}${BigInt(`0x${Buffer.from(magnitude).toString('hex')}`)}`;
}

/** It comes as DuckDB's own escaped text. */
function blobText(text: string): string {
  return /[^ -~]|\\(?!x[\dA-Fa-f]{2})/.test(text) ? untranslatable() : text;
}

/** The first byte counts the unused leading bits of the rest. */
function bitText([unused = 0, ...bytes]: Buffer): string {
  if (unused > 7 || bytes.length === 0) return untranslatable();
  return bytes
    .map((byte) => byte.toString(2).padStart(8, '0'))
    .join('')
    .slice(unused);
}

function timeText(count: bigint, fractionDigits: number): string {
  const perSecond = 10n ** BigInt(fractionDigits);
  const seconds = within(count, { min: 0n, max: SECONDS_PER_DAY * perSecond }) / perSecond;
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n];
  const fraction = String(count % perSecond).padStart(fractionDigits, '0');
  return `${clock.map((part) => String(part).padStart(2, '0')).join(':')}.${fraction}`;
}

function timestampSql(maker: string, value: unknown, range: Range, factor: bigint = 1n): string {
  return infinity(value, BIGINT) ?? builtIn(maker, `BIGINT '${within(asInteger(value) * factor, range)}'`);
}

function infinity(value: unknown, { max }: Range): string | undefined {
  const count = asInteger(value);
  if (count === max) return "'infinity'";
  return count === -max ? "'-infinity'" : undefined;
}

function intervalSql(value: unknown): string {
  const part = (key: string, range: Range): bigint => within(asInteger(member(value, key)), range);
  return [
    builtIn('to_months', `INTEGER '${part('months', INTEGER)}'`),
    builtIn('to_days', `INTEGER '${part('days', INTEGER)}'`),
    builtIn('to_microseconds', `BIGINT '${part('micros', BIGINT)}'`),
  ].join(' + ');
}
