// The one place that follows DuckDB's pointers. A wrong range here crashes the process.
import duckdb from '@duckdb/node-bindings';
import { dataViewOf, viewAs } from '../column.js';
import type { BatchArena } from './batch-arena.js';

/** A slot is four words: the length, then either the bytes themselves, or a prefix and a pointer. */
export const STRING_SLOT_BYTES = 16;
const INLINE_BYTES_MAX = 12;
const POINTER_LOW = 2;
const POINTER_HIGH = 3;

/** A gap shorter than a page, between two mapped bytes, cannot hold an unmapped page. */
const PAGE_BYTES = 4096;

/** Up to this length a loop over words is quicker than a native copy. */
const SHORT_BYTES_MAX = 128;

export interface Strings {
  readonly offsets: Int32Array;
  readonly data: Uint8Array;
}

const pointer = new Uint32Array(2);

/** `slots` must hold zeros for NULL rows, as `gatherSlots` leaves them. */
export function readStrings(slots: Uint8Array, arena: BatchArena): Strings {
  const words = viewAs(Int32Array, slots);
  const size = totalLength(words);
  arena.spend(size);

  // Inline strings are copied as whole words; the spare bytes take the last one's overrun.
  const data = arena.bytes(size + INLINE_BYTES_MAX);
  const offsets = arena.words(words.length / 4 + 1);
  copyInline(words, offsets, dataViewOf(data));
  for (let row = firstLongRow(words); row < offsets.length - 1;) row = copyRun(words, row, offsets, data);
  return { offsets, data: data.subarray(0, size) };
}

function totalLength(words: Int32Array): number {
  let size = 0;
  for (let slot = 0; slot < words.length; slot += 4) size += words[slot]! >>> 0;
  return size;
}

/**
 * Copies the inline strings and fills `offsets`. To avoid a branch, it copies three words of every slot whatever the
 * length. The excess is overwritten by the next string, and a long string's prefix and pointer by its real bytes.
 */
function copyInline(words: Int32Array, offsets: Int32Array, target: DataView): void {
  const count = words.length >> 2;
  let at = 0;
  for (let row = 0; row < count; row++) {
    const slot = row << 2;
    offsets[row] = at;
    target.setInt32(at, words[slot + 1]!, true);
    target.setInt32(at + 4, words[slot + 2]!, true);
    target.setInt32(at + 8, words[slot + 3]!, true);
    at = (at + words[slot]!) | 0;
  }
  offsets[count] = at;
}

function firstLongRow(words: Int32Array): number {
  let slot = 0;
  while (slot < words.length && words[slot]! <= INLINE_BYTES_MAX) slot += 4;
  return slot >> 2;
}

/**
 * Copies, in one native call, the long strings from `firstRow` on that lie close together in memory. Returns the next
 * row.
 */
function copyRun(words: Int32Array, firstRow: number, offsets: Int32Array, data: Uint8Array): number {
  const count = words.length >> 2;
  const high = words[firstRow * 4 + POINTER_HIGH]!;
  let start = words[firstRow * 4 + POINTER_LOW]! >>> 0;
  let end = start;
  let row = firstRow;
  for (; row < count; row++) {
    const slot = row << 2;
    const length = words[slot]!;
    if (length <= INLINE_BYTES_MAX) continue;
    const low = words[slot + POINTER_LOW]! >>> 0;
    if (
      words[slot + POINTER_HIGH] !== high ||
      low - end >= PAGE_BYTES ||
      start - (low + length) >= PAGE_BYTES
    )
      break;
    if (low < start) start = low;
    if (low + length > end) end = low + length;
  }
  pointer[0] = start;
  pointer[1] = high;
  const run = duckdb.get_data_from_pointer(pointer.buffer, 0, end - start);
  pickStrings(run, start | 0, words.subarray(firstRow * 4, row * 4), offsets.subarray(firstRow), data);
  return row;
}

/** Copies only each string's own bytes: the memory between them may hold other queries' data. */
function pickStrings(
  run: Uint8Array,
  runStart: number,
  words: Int32Array,
  offsets: Int32Array,
  data: Uint8Array,
): void {
  const source = dataViewOf(run);
  const target = dataViewOf(data);
  for (let slot = 0; slot < words.length;) {
    let length = words[slot]!;
    const low = words[slot + POINTER_LOW]!;
    const to = offsets[slot >> 2]!;
    slot += 4;
    if (length <= INLINE_BYTES_MAX) continue;
    // Strings that follow each other in memory as in the rows are copied as one.
    while (
      slot < words.length &&
      words[slot]! > INLINE_BYTES_MAX &&
      words[slot + POINTER_LOW] === ((low + length) | 0)
    ) {
      length += words[slot]!;
      slot += 4;
    }
    const from = (low - runStart) >>> 0;
    if (length > SHORT_BYTES_MAX) {
      data.set(new Uint8Array(run.buffer, run.byteOffset + from, length), to);
      continue;
    }
    const last = length - 4;
    for (let at = 0; at < last; at += 4) target.setInt32(to + at, source.getInt32(from + at, true), true);
    target.setInt32(to + last, source.getInt32(from + last, true), true);
  }
}
