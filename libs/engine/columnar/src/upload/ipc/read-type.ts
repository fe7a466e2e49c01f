import { UnsupportedValueError } from '../../sql-type.js';
import type { ArrowField, ArrowType, IntType, PerSecond } from '../arrow-type.js';
import { check } from '../errors.js';
import type { FlatTable } from './flat-table.js';

/** The members of `Type` in Schema.fbs, in order. */
const TYPE_NAMES = [
  'NONE',
  'Null',
  'Int',
  'FloatingPoint',
  'Binary',
  'Utf8',
  'Bool',
  'Decimal',
  'Date',
  'Time',
  'Timestamp',
  'Interval',
  'List',
  'Struct',
  'Union',
  'FixedSizeBinary',
  'FixedSizeList',
  'Map',
  'Duration',
  'LargeBinary',
  'LargeUtf8',
  'LargeList',
  'RunEndEncoded',
  'BinaryView',
  'Utf8View',
  'ListView',
  'LargeListView',
] as const;

const UNITS: readonly PerSecond[] = [1, 1e3, 1e6, 1e9];
const MILLISECOND = 1;
const DECIMAL_DIGITS: Readonly<Record<number, number>> = { 32: 9, 64: 18, 128: 38, 256: 76 };
const TYPE_ID_MAX = 127;

/** `details` is the table that `code` names, such as `Int` or `Timestamp`. */
export function readType(code: number, details: FlatTable, children: readonly ArrowField[]): ArrowType {
  const name = TYPE_NAMES[code];
  switch (name) {
    case 'Null':
      return { id: 'null' };
    case 'Bool':
      return { id: 'bool' };
    case 'Int':
      return readInt(details);
    case 'FloatingPoint':
      return { id: 'float', bytes: choose([2, 4, 8], details.int16(0)) };
    case 'Decimal':
      return readDecimal(details);
    case 'Date':
      return { id: 'date', bytes: choose([4, 8], details.int16(0, MILLISECOND)) };
    case 'Time': {
      const perSecond = choose(UNITS, details.int16(0, MILLISECOND));
      const bytes = perSecond <= 1e3 ? 4 : 8;
      check(details.int32(1, 32) === bytes * 8, "A time's width does not suit its unit.");
      return { id: 'time', bytes, perSecond };
    }
    case 'Timestamp': {
      const isZoned = details.string(1).length > 0;
      return { id: 'timestamp', bytes: 8, perSecond: choose(UNITS, details.int16(0)), isZoned };
    }
    case 'Duration':
      return { id: 'duration', bytes: 8, perSecond: choose(UNITS, details.int16(0, MILLISECOND)) };
    case 'Interval':
      return { id: 'interval', bytes: choose([4, 8, 16], details.int16(0)) };
    case 'Binary':
    case 'LargeBinary':
      return { id: 'string', content: 'binary', offsetBytes: name === 'Binary' ? 4 : 8 };
    case 'Utf8':
    case 'LargeUtf8':
      return { id: 'string', content: 'text', offsetBytes: name === 'Utf8' ? 4 : 8 };
    case 'BinaryView':
    case 'Utf8View':
      return { id: 'stringView', content: name === 'Utf8View' ? 'text' : 'binary' };
    case 'FixedSizeBinary':
      return { id: 'fixedBinary', bytes: readSize(details) };
    case 'List':
    case 'LargeList':
      return { id: 'list', item: onlyChild(children), offsetBytes: name === 'List' ? 4 : 8 };
    case 'ListView':
    case 'LargeListView':
      return { id: 'listView', item: onlyChild(children), offsetBytes: name === 'ListView' ? 4 : 8 };
    case 'FixedSizeList':
      return { id: 'fixedList', item: onlyChild(children), size: readSize(details) };
    case 'Map': {
      const entry = onlyChild(children);
      check(
        entry.id === 'struct' && entry.fields.length === 2,
        "A map's entries must be structs of two fields.",
      );
      return { id: 'map', key: entry.fields[0]!.type, value: entry.fields[1]!.type };
    }
    case 'Struct':
      return { id: 'struct', fields: children };
    case 'Union':
      return readUnion(details, children);
    case 'RunEndEncoded': {
      const end = children[0]?.type;
      check(
        children.length === 2 && end?.id === 'int' && end.isSigned && end.bytes <= 8,
        'Run-end encoding needs signed integers for its ends, and then its values.',
      );
      return { id: 'runEnd', end, value: children[1]!.type };
    }
    default:
      throw new UnsupportedValueError(`Arrow's type number ${code} is not known here.`);
  }
}

/** 128 bits are not in Arrow's specification, but Polars writes them. */
export function readInt(details: FlatTable): IntType {
  const bits = details.int32(0);
  check([8, 16, 32, 64, 128].includes(bits), `An integer cannot have ${bits} bits.`);
  return { id: 'int', bytes: bits / 8, isSigned: details.uint8(1) !== 0 };
}

/** Applies a known extension type. One that is unknown, or has the wrong storage type, is read as its storage type. */
export function withExtension(storage: ArrowType, extension: string | undefined): ArrowType {
  if (extension === 'arrow.uuid' && storage.id === 'fixedBinary' && storage.bytes === 16)
    return { id: 'uuid', bytes: 16 };
  if (extension === 'arrow.bool8' && storage.id === 'int' && storage.bytes === 1)
    return { id: 'bool8', bytes: 1 };
  if (extension === 'arrow.json' && 'content' in storage && storage.content === 'text')
    return { ...storage, content: 'json' };
  return storage;
}

function readDecimal(details: FlatTable): ArrowType {
  const [precision, scale, bits] = [details.int32(0), details.int32(1), details.int32(2, 128)];
  check(
    precision >= 1 && precision <= (DECIMAL_DIGITS[bits] ?? 0),
    `A decimal of ${bits} bits cannot have a precision of ${precision}.`,
  );
  return { id: 'decimal', bytes: bits / 8, precision, scale };
}

function readUnion(details: FlatTable, fields: readonly ArrowField[]): ArrowType {
  const given = details.vector(1, 4);
  check([0, fields.length * 4].includes(given.byteLength), 'A union needs one type id for each member.');
  const typeIds = fields.map((_, at) => (given.byteLength === 0 ? at : given.getInt32(at * 4, true)));
  check(
    typeIds.every((id) => id >= 0 && id <= TYPE_ID_MAX) && new Set(typeIds).size === typeIds.length,
    `A union's type ids must differ, and lie between 0 and ${TYPE_ID_MAX}.`,
  );
  return { id: 'union', fields, typeIds, isDense: choose([false, true], details.int16(0)) };
}

function readSize(details: FlatTable): number {
  const size = details.int32(0);
  check(size >= 0, 'A fixed size cannot be negative.');
  return size;
}

function onlyChild(children: readonly ArrowField[]): ArrowType {
  check(children.length === 1, 'A list or map needs exactly one child.');
  return children[0]!.type;
}

function choose<T>(options: readonly T[], code: number): T {
  const chosen = options[code];
  check(chosen !== undefined, `Its type has an unknown unit, width or mode: ${code}.`);
  return chosen;
}
