import { type Column, dataViewOf, isSet, viewAs } from '../column.js';
import type { SqlType } from '../sql-type.js';
import { floatText, readWideInteger, shortestFloat, writeDecimal, writeInteger } from './numbers.js';
import { type Precision, writeDate, writeInterval, writeTime, writeTimestamp } from './temporal.js';
import type { CellWriter } from './text-buffer.js';
import { wkbToText } from './wkt.js';

/** How the values of a column without children are written. The formats differ only in their quoting. */
export type Scalar =
  /** Numbers and booleans, which need no quotes anywhere. */
  | { readonly form: 'bare'; readonly write: CellWriter }
  /** Text that we generate, such as dates. JSON quotes it, but it never needs escaping. */
  | { readonly form: 'plain'; readonly write: CellWriter }
  | { readonly form: 'float'; readonly valueAt: (row: number) => number }
  /** The column's own bytes: users' text, or binary data. */
  | { readonly form: 'text' | 'binary' };

const bare = (write: CellWriter): Scalar => ({ form: 'bare', write });
const plain = (write: CellWriter): Scalar => ({ form: 'plain', write });

export function bytesAt({ offsets, data }: Column, row: number): Buffer {
  const start = offsets![row]!;
  return Buffer.from(data!.buffer, data!.byteOffset + start, offsets![row + 1]! - start);
}

/** Reads a column of integers that are `bits` wide. */
export function wideIntegers(
  column: Column,
  bits: number,
  signed: boolean = true,
): (row: number) => number | bigint {
  const all = viewAs(Int32Array, column.data!);
  const wordCount = bits / 32;
  return (row) => readWideInteger(all, row * wordCount, wordCount, signed);
}

export interface Interval {
  readonly months: number;
  readonly days: number;
  readonly micros: bigint;
}

export function intervalAt(column: Column, row: number): Interval {
  const view = dataViewOf(column.data!);
  return {
    months: view.getInt32(row * 16, true),
    days: view.getInt32(row * 16 + 4, true),
    micros: view.getBigInt64(row * 16 + 8, true),
  };
}

export function scalarOf(type: SqlType, column: Column): Scalar {
  const data = column.data!;
  const narrow = (values: ArrayLike<number>): Scalar => bare((out, row) => writeInteger(out, values[row]!));
  const wide = (bits: number, signed: boolean, scale: number = 0): Scalar => {
    const valueAt = wideIntegers(column, bits, signed);
    return bare((out, row) => writeDecimal(out, valueAt(row), scale));
  };
  const time = (precision: Precision): Scalar => {
    const ticksAt = wideIntegers(column, 64);
    return plain((out, row) => writeTime(out, Number(ticksAt(row)), precision));
  };
  const timestamp = (precision: Precision, zone: string = ''): Scalar => {
    const ticksAt = wideIntegers(column, 64);
    return plain((out, row) => writeTimestamp(out, ticksAt(row), precision, zone));
  };

  switch (type.id) {
    case 'BOOLEAN':
      return bare((out, row) => out.text(isSet(data, row) ? 'true' : 'false'));
    case 'TINYINT':
      return narrow(viewAs(Int8Array, data));
    case 'SMALLINT':
      return narrow(viewAs(Int16Array, data));
    case 'INTEGER':
      return narrow(viewAs(Int32Array, data));
    case 'UTINYINT':
      return narrow(data);
    case 'USMALLINT':
      return narrow(viewAs(Uint16Array, data));
    case 'UINTEGER':
      return narrow(viewAs(Uint32Array, data));
    case 'BIGINT':
      return wide(64, true);
    case 'UBIGINT':
      return wide(64, false);
    case 'HUGEINT':
      return wide(128, true);
    case 'UHUGEINT':
      return wide(256, false);
    case 'DECIMAL':
      return wide(128, true, type.scale);
    case 'BIGNUM':
      return bare((out, row) => out.bytes(bytesAt(column, row)));
    case 'FLOAT': {
      const values = viewAs(Float32Array, data);
      return { form: 'float', valueAt: (row) => shortestFloat(values[row]!) };
    }
    case 'DOUBLE': {
      const values = viewAs(Float64Array, data);
      return { form: 'float', valueAt: (row) => values[row]! };
    }
    case 'DATE': {
      const days = viewAs(Int32Array, data);
      return plain((out, row) => writeDate(out, days[row]!));
    }
    case 'TIME':
      return time(6);
    case 'TIME_NS':
      return time(9);
    case 'TIMESTAMP_S':
      return timestamp(0);
    case 'TIMESTAMP_MS':
      return timestamp(3);
    case 'TIMESTAMP':
      return timestamp(6);
    case 'TIMESTAMP_NS':
      return timestamp(9);
    case 'TIMESTAMP_TZ':
      return timestamp(6, '+00');
    case 'INTERVAL':
      return plain((out, row) => {
        const { months, days, micros } = intervalAt(column, row);
        writeInterval(out, months, days, micros);
      });
    case 'GEOMETRY':
      return plain((out, row) => out.text(wkbToText(bytesAt(column, row))));
    case 'BLOB':
      return { form: 'binary' };
    default:
      return { form: 'text' };
  }
}

export function floatWriter(valueAt: (row: number) => number): CellWriter {
  return (out, row) => out.text(floatText(valueAt(row)));
}
