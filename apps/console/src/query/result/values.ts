// Reads Arrow's buffers itself: the library's getters round timestamps, and know no decimal's scale.
import {
  type Data,
  type DataType,
  type Decimal,
  type Float,
  Precision,
  type Timestamp,
  Type,
} from 'apache-arrow';
import {
  clockText,
  dateText,
  DAY_MS,
  intervalText,
  isFiniteDate,
  isFiniteTimestamp,
  timestampText,
} from './temporal.js';

const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** Null for NULL. A nested value stops soon after `room` characters, and then lacks its end. */
export function textOf(data: Data, row: number, room: number = Infinity): string | null {
  if (!isValid(data, row)) return null;
  const [type, values] = [data.type as DataType, data.values as Uint8Array];
  switch (type.typeId) {
    case Type.Bool:
      return String(((values[row >> 3]! >> (row & 7)) & 1) === 1);
    case Type.Int:
      return String(values[row]);
    case Type.Float:
      return floatText(values[row]!, (type as Float).precision === Precision.SINGLE);
    case Type.Decimal:
      return decimalText(unscaledAt(data, row), (type as Decimal).scale);
    case Type.Utf8:
      // A character takes up to four bytes.
      return UTF8.decode(bytesAt(data, row, 4 * room + 4));
    case Type.Binary:
      return Array.from(bytesAt(data, row, room + 1), escapeByte).join('');
    case Type.Date:
      return dateText(values[row]!);
    case Type.Time:
      return clockText(ticksAt(data, row), digitsOf(type));
    case Type.Timestamp:
      return timestampText(ticksAt(data, row), digitsOf(type), (type as Timestamp).timezone ? '+00' : '');
    case Type.Interval: {
      const [months, days, low, high] = values.subarray(4 * row, 4 * row + 4);
      return intervalText(months!, days!, (BigInt(high!) << 32n) + BigInt(low! >>> 0));
    }
    case Type.Union:
      return textOf(memberAt(data, row), row, room);
    default:
      return nestedText(data, row, room);
  }
}

/** For charts and summaries, so it may be rounded. A date or timestamp is in milliseconds. NaN if there is none. */
export function numberOf(data: Data, row: number): number {
  if (!isValid(data, row)) return NaN;
  const [type, values] = [data.type as DataType, data.values as Float64Array];
  switch (type.typeId) {
    case Type.Decimal:
      return Number(unscaledAt(data, row)) / 10 ** (type as Decimal).scale;
    case Type.Date:
      return isFiniteDate(values[row]!) ? values[row]! * DAY_MS : NaN;
    case Type.Timestamp: {
      const ticks = ticksAt(data, row);
      return isFiniteTimestamp(ticks) ? Number(ticks) * 10 ** (3 - digitsOf(type)) : NaN;
    }
    default:
      return Number(values[row]);
  }
}

/** Orders as the values do, with no rounding. Only for a value that has a number. */
export function rankOf(data: Data, row: number): number | bigint {
  return data.typeId === Type.Decimal ? unscaledAt(data, row) : (data.values as Float64Array)[row]!;
}

export function isValid(data: Data, row: number): boolean {
  if (data.typeId === Type.Union) return isValid(memberAt(data, row), row);
  return data.typeId !== Type.Null && data.getValid(row);
}

function nestedText(data: Data, row: number, room: number): string {
  const { typeId, children, stride } = data;
  const inner = children[0]!;
  const isTuple = typeId === Type.Struct && !data.type.children[0]!.name;
  const [from, to] =
    typeId === Type.Struct
      ? [0, children.length]
      : typeId === Type.FixedSizeList
        ? [row * stride, (row + 1) * stride]
        : spanAt(data, row);
  const partAt = (at: number, left: number): string => {
    if (isTuple) return literalOf(children[at]!, row, left);
    if (typeId === Type.Struct)
      return `${quoted(data.type.children[at]!.name)}: ${literalOf(children[at]!, row, left)}`;
    if (typeId === Type.Map) return inner.children.map((side) => literalOf(side, at, left)).join(': ');
    return literalOf(inner, at, left);
  };
  const [opening, closing] = isTuple ? '()' : typeId === Type.Struct || typeId === Type.Map ? '{}' : '[]';
  let text = opening!;
  for (let at = from; at < to; at++) {
    if (text.length > room) return text;
    text += (at > from ? ', ' : '') + partAt(at, room - text.length);
  }
  return text + closing!;
}

/** Inside a nested value text has quotes, which tell `'NULL'` from NULL and `'a, b'` from two items. */
function literalOf(data: Data, row: number, room: number): string {
  if (data.typeId === Type.Union) return literalOf(memberAt(data, row), row, room);
  const text = textOf(data, row, room);
  if (text === null) return 'NULL';
  return data.typeId === Type.Utf8 || data.typeId === Type.Binary ? quoted(text) : text;
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

function memberAt({ children, typeIds }: Data, row: number): Data {
  return children[(typeIds as Int8Array)[row]!]!;
}

function spanAt({ valueOffsets }: Data, row: number): [number, number] {
  return [(valueOffsets as Int32Array)[row]!, (valueOffsets as Int32Array)[row + 1]!];
}

function bytesAt(data: Data, row: number, lengthMax: number): Uint8Array {
  const [from, to] = spanAt(data, row);
  return (data.values as Uint8Array).subarray(from, Math.min(to, from + lengthMax));
}

function ticksAt({ values }: Data, row: number): bigint {
  return (values as BigInt64Array)[row]!;
}

/** Arrow numbers its units from seconds, in steps of a thousand. */
function digitsOf(type: DataType): number {
  return 3 * (type as Timestamp).unit;
}

function unscaledAt({ values, stride }: Data, row: number): bigint {
  let value = 0n;
  for (let word = stride - 1; word >= 0; word--)
    value = (value << 32n) | BigInt((values as Uint32Array)[row * stride + word]!);
  return BigInt.asIntN(32 * stride, value);
}

function decimalText(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The shortest text that reads back as the same value. */
function floatText(value: number, isSingle: boolean): string {
  if (Object.is(value, -0)) return '-0.0';
  const candidates = isSingle ? [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits))) : [];
  const text = String(candidates.find((candidate) => Math.fround(candidate) === value) ?? value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

function escapeByte(byte: number): string {
  const character = String.fromCharCode(byte);
  return /[^ -~]|['"\\]/.test(character)
    ? `\\x${byte.toString(16).toUpperCase().padStart(2, '0')}`
    : character;
}
