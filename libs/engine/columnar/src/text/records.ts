import { type Column, viewAs } from '../column.js';
import { type Encoder, unclosedString } from '../encoder.js';
import type { SqlField, SqlType } from '../sql-type.js';
import { jsonObject } from './json-cells.js';
import { distinctFields } from './json.js';
import { JsonEscaping } from './json-strings.js';
import { floatText, writeInteger } from './numbers.js';
import { scalarOf, wideIntegers } from './scalars.js';
import { type CellWriter, PackedText, TextBuffer } from './text-buffer.js';

const OPENING = Buffer.from('[');
const CLOSING = Buffer.from(']');

const MS_PER_DAY = 86_400_000;
/** Up to this many days, their milliseconds are a safe integer. */
const SAFE_DAYS = 10 ** 8;
/**
 * Up to this many days, the milliseconds without their five trailing zeros fit in 31 bits, which is faster to format.
 */
const SMALL_DAYS = 2_000_000;
const FIVE_ZEROS = new PackedText('00000');
const INFINITE_DAYS = 2 ** 31 - 1;
const INFINITE_TICKS = 2n ** 63n - 1n;

const TICKS_PER_SECOND: Partial<Record<SqlType['id'], bigint>> = {
  TIMESTAMP_S: 1n,
  TIMESTAMP_MS: 1000n,
  TIMESTAMP: 1_000_000n,
  TIMESTAMP_TZ: 1_000_000n,
  TIMESTAMP_NS: 1_000_000_000n,
};

/** An array of row objects, as the Python servers of SQLRooms and Mosaic have pandas write it. */
export function recordsEncoder(
  fields: readonly SqlField[],
  escaping: JsonEscaping = JsonEscaping.PLAIN,
): Encoder {
  const distinct = distinctFields(fields);
  const out = new TextBuffer();
  let separator = '';
  return {
    begin: () => OPENING,
    encode({ rowCount, columns }): Uint8Array {
      out.length = 0;
      const writeRow = jsonObject(distinct, columns, { dialect: asPandas, escaping });
      for (let row = 0; row < rowCount; row++) {
        out.text(separator);
        writeRow(out, row);
        separator = ',';
      }
      return out.finish();
    },
    end: () => CLOSING,
    breakOff: (reason) => Buffer.concat([Buffer.from(separator), unclosedString(reason)]),
  };
}

/** Dates and timestamps are milliseconds since 1970, and what is not a finite number is null. */
function asPandas(type: SqlType, column: Column): CellWriter | undefined {
  const perSecond = TICKS_PER_SECOND[type.id];
  if (perSecond !== undefined) {
    const ticksAt = wideIntegers(column, 64);
    const perMs = Number(perSecond / 1000n);
    return (out, row) => {
      const ticks = ticksAt(row);
      if (typeof ticks === 'number' && perMs > 0) writeInteger(out, Math.trunc(ticks / perMs));
      else if (ticks === INFINITE_TICKS || ticks === -INFINITE_TICKS) out.text('null');
      else writeInteger(out, (BigInt(ticks) * 1000n) / perSecond);
    };
  }
  if (type.id === 'DATE') {
    const days = viewAs(Int32Array, column.data!);
    return (out, row) => {
      const count = Math.abs(days[row]!);
      if (count > 0 && count <= SMALL_DAYS) {
        writeInteger(out, days[row]! * (MS_PER_DAY / 100_000));
        out.packed(FIVE_ZEROS);
      } else if (count <= SAFE_DAYS) writeInteger(out, days[row]! * MS_PER_DAY);
      else out.text(count === INFINITE_DAYS ? 'null' : String(days[row]! * MS_PER_DAY));
    };
  }
  const scalar = type.id === 'FLOAT' || type.id === 'DOUBLE' ? scalarOf(type, column) : undefined;
  if (scalar?.form !== 'float') return undefined;
  return (out, row) =>
    out.text(Number.isFinite(scalar.valueAt(row)) ? floatText(scalar.valueAt(row)) : 'null');
}
