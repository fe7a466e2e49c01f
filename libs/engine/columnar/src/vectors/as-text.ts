// Types that Arrow lacks, or that its readers handle badly, are sent in DuckDB's text form.
import { type Column, dataViewOf, isNull, isSet, type Nulls, viewAs } from '../column.js';
import { writeOffset, writeTime } from '../text/temporal.js';
import { type CellWriter, TextBuffer } from '../text/text-buffer.js';
import type { BatchArena } from './batch-arena.js';
import type { Strings } from './strings.js';

/** A Utf8 column of what `write` gives for each row that is not NULL. */
export function formatAsText(nulls: Nulls, arena: BatchArena, write: CellWriter): Column {
  const out = new TextBuffer(nulls.length * 8);
  const offsets = new Int32Array(nulls.length + 1);
  for (let row = 0; row < nulls.length; row++) {
    if (!isNull(nulls, row)) write(out, row);
    arena.spend(out.length - offsets[row]!);
    offsets[row + 1] = out.length;
  }
  return { ...nulls, offsets, data: out.finish() };
}

export function enumSlotBytes(valueCount: number): 1 | 2 | 4 {
  if (valueCount <= 0xff) return 1;
  return valueCount <= 0xffff ? 2 : 4;
}

export function enumWriter(values: readonly string[], slots: Uint8Array): CellWriter {
  const slotBytes = enumSlotBytes(values.length);
  const indexes =
    slotBytes === 1 ? slots : slotBytes === 2 ? viewAs(Uint16Array, slots) : viewAs(Uint32Array, slots);
  return (out, row) => out.text(values[indexes[row]!]!);
}

const DASH = 0x2d;

/** A UUID is a little-endian 128-bit integer whose top bit is flipped, so that it sorts like its text. */
export function uuidWriter(slots: Uint8Array): CellWriter {
  return (out, row) => {
    for (let at = 0; at < 16; at++) {
      if (at === 4 || at === 6 || at === 8 || at === 10) out.byte(DASH);
      out.hex(slots[row * 16 + 15 - at]! ^ (at === 0 ? 0x80 : 0));
    }
  };
}

const OFFSET_SECONDS_MAX = 16 * 3600 - 1;

/** 40 bits of microseconds above 24 bits that count the offset down from its maximum. */
export function timeTzWriter(slots: Uint8Array): CellWriter {
  const view = dataViewOf(slots);
  return (out, row) => {
    const low = view.getUint32(row * 8, true);
    writeTime(out, view.getUint32(row * 8 + 4, true) * 256 + (low >>> 24), 6);
    writeOffset(out, OFFSET_SECONDS_MAX - (low & 0xff_ffff));
  };
}

/** The first byte counts the unused leading bits of the rest. */
export function bitWriter({ offsets, data }: Strings): CellWriter {
  return (out, row) => {
    const bits = data.subarray(offsets[row]! + 1, offsets[row + 1]);
    for (let at = data[offsets[row]!]!; at < bits.length * 8; at++) out.digits(isSet(bits, at ^ 7) ? 1 : 0);
  };
}

const BIGNUM_HEADER_BYTES = 3;

/** A header, then the magnitude from its highest byte down. A negative number has every bit inverted. */
export function bignumWriter({ offsets, data }: Strings): CellWriter {
  return (out, row) => {
    const isNegative = (data[offsets[row]!]! & 0x80) === 0;
    const stored = data.subarray(offsets[row]! + BIGNUM_HEADER_BYTES, offsets[row + 1]);
    const magnitude = BigInt(
      `0x0${Buffer.from(isNegative ? stored.map((byte) => ~byte) : stored).toString('hex')}`,
    );
    out.text((isNegative ? -magnitude : magnitude).toString());
  };
}
