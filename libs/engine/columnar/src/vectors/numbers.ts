import { bitmapBytes, setBit, viewAs } from '../column.js';
import type { BatchArena } from './batch-arena.js';

/** DuckDB keeps a byte for each boolean, Arrow a bit. */
export function packBooleans(slots: Uint8Array): Uint8Array {
  const bits = new Uint8Array(bitmapBytes(slots.length));
  for (let row = 0; row < slots.length; row++) if (slots[row] !== 0) setBit(bits, row);
  return bits;
}

/** DuckDB keeps a decimal in the narrowest integer that holds its digits. */
export function decimalSlotBytes(digits: number): 2 | 4 | 8 | 16 {
  if (digits <= 4) return 2;
  if (digits <= 9) return 4;
  return digits <= 18 ? 8 : 16;
}

/** Extends signed integers to Arrow's 128 bits. */
export function widenDecimals(slots: Uint8Array, slotBytes: 2 | 4 | 8 | 16, arena: BatchArena): Uint8Array {
  if (slotBytes === 16) return slots;
  const wide = arena.bytes((slots.length / slotBytes) * 16);
  const words = viewAs(Int32Array, wide);
  if (slotBytes === 8) widenPairs(viewAs(Int32Array, slots), words);
  else widenSingles(slotBytes === 2 ? viewAs(Int16Array, slots) : viewAs(Int32Array, slots), words);
  return wide;
}

function widenPairs(pairs: Int32Array, words: Int32Array): void {
  for (let from = 0, to = 0; from < pairs.length; from += 2, to += 4) {
    const high = pairs[from + 1]!;
    words[to] = pairs[from]!;
    words[to + 1] = high;
    words[to + 2] = words[to + 3] = high >> 31;
  }
}

function widenSingles(values: Int16Array | Int32Array, words: Int32Array): void {
  for (let from = 0, to = 0; from < values.length; from++, to += 4) {
    const value = values[from]!;
    words[to] = value;
    words[to + 1] = words[to + 2] = words[to + 3] = value >> 31;
  }
}

/** Extends unsigned 128-bit integers to 256 bits: Arrow's decimals are all signed. */
export function widenUnsigned(slots: Uint8Array): Uint8Array {
  const narrow = viewAs(Int32Array, slots);
  const words = new Int32Array(narrow.length * 2);
  for (let at = 0; at < narrow.length; at++) words[(at >> 2) * 8 + (at & 3)] = narrow[at]!;
  return viewAs(Uint8Array, words);
}
