import { isAscii, isUtf8 } from 'node:buffer';
import { UnsupportedValueError } from '../../sql-type.js';
import type { BatchArena } from '../../vectors/batch-arena.js';
import { InvalidUploadError } from '../errors.js';
import { offsetAt } from '../integers.js';
import { VIEW_BYTES } from '../ipc/read-arrays.js';
import type { GrowingBytes } from '../../growing-bytes.js';
import { INLINE_BYTES_MAX } from './layout.js';
import { copyOfWords, newIndices, type RowMapping } from './row-mapping.js';
import type { StagingVector } from './staging-vector.js';

/** Up to this length a loop over words is quicker than a native copy. */
const SHORT_BYTES_MAX = 128;

/** For each inline length, a four-word mask of the string's bytes. DuckDB requires the rest of the slot to be zero. */
const INLINE_MASKS = new Int32Array(
  Uint8Array.from({ length: (INLINE_BYTES_MAX + 1) * 16 }, (_, at) => (at % 16 < at >> 4 ? 0xff : 0)).buffer,
);

export function copyStrings(
  staging: StagingVector,
  buffers: readonly DataView[],
  offsetBytes: 4 | 8,
  { from, to, isContiguous }: RowMapping,
  arena: BatchArena,
): void {
  const [offsets, data] = [buffers[0]!, buffers[1]!];
  const heapStart = staging.heap.length;
  const lengths = newIndices(from.length, arena);
  const dataBytes = data.byteLength;
  const appendRange = (start: number, end: number): void => {
    if (start < 0 || end < start || end > dataBytes) throw outsideBuffer();
    append(staging.heap, data, start, end - start, arena);
  };
  if (isContiguous) {
    const first = from[0]!;
    const stride = offsetBytes / 4;
    appendRange(offsetAt(offsets, first, offsetBytes), offsetAt(offsets, first + from.length, offsetBytes));
    const words = copyOfWords(offsets, first * stride, (from.length + 1) * stride, arena);
    if (!measure(words, stride, lengths)) throw outsideBuffer();
  } else {
    for (let at = 0; at < from.length; at++) {
      const start = offsetAt(offsets, from[at]!, offsetBytes);
      const end = offsetAt(offsets, from[at]! + 1, offsetBytes);
      appendRange(start, end);
      lengths[at] = end - start;
    }
  }
  fillSlots(staging, heapStart, lengths, to);
}

/**
 * Fills `lengths`, and returns whether the offsets ascend. Messages are under 2 GiB, so a valid offset fits in 31
 * bits.
 */
function measure(offsets: Int32Array, stride: number, lengths: Int32Array): boolean {
  let signs = 0;
  for (let at = 0, word = stride, start = offsets[0]!; at < lengths.length; at++, word += stride) {
    const end = offsets[word]!;
    const length = (end - start) | 0;
    signs |= start | end | length;
    lengths[at] = length;
    start = end;
  }
  if (stride === 2)
    for (let word = 1; word < offsets.length; word += 2) if (offsets[word] !== 0) return false;
  return signs >= 0;
}

/** A view is a length, then either the bytes themselves, or a prefix, a buffer's number and an offset. */
export function copyViews(
  staging: StagingVector,
  buffers: readonly DataView[],
  { from, to }: RowMapping,
  arena: BatchArena,
): void {
  const views = buffers[0]!;
  const heapStart = staging.heap.length;
  const lengths = newIndices(from.length, arena);
  for (let at = 0; at < from.length; at++) {
    const view = from[at]! * VIEW_BYTES;
    const length = views.getUint32(view, true);
    lengths[at] = length;
    if (length <= INLINE_BYTES_MAX) {
      append(staging.heap, views, view + 4, length, arena);
    } else {
      const data = buffers[1 + views.getUint32(view + 8, true)];
      const start = views.getUint32(view + 12, true);
      if (!data || start + length > data.byteLength) throw outsideBuffer();
      append(staging.heap, data, start, length, arena);
    }
  }
  fillSlots(staging, heapStart, lengths, to);
}

export function copyFixedBinaries(
  staging: StagingVector,
  data: DataView,
  width: number,
  { from, to, isContiguous }: RowMapping,
  arena: BatchArena,
): void {
  const heapStart = staging.heap.length;
  if (isContiguous) append(staging.heap, data, from[0]! * width, from.length * width, arena);
  else for (let at = 0; at < from.length; at++) append(staging.heap, data, from[at]! * width, width, arena);
  fillSlots(staging, heapStart, newIndices(from.length, arena).fill(width), to);
}

function append(
  heap: GrowingBytes,
  source: DataView,
  start: number,
  length: number,
  arena: BatchArena,
): void {
  arena.spend(length);
  const position = heap.length;
  heap.growTo(position + length);
  if (length > SHORT_BYTES_MAX) {
    heap.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, length), position);
    return;
  }
  const target = heap.view;
  let at = 0;
  for (; at + 4 <= length; at += 4) target.setInt32(position + at, source.getInt32(start + at, true), true);
  for (; at < length; at++) target.setUint8(position + at, source.getUint8(start + at));
}

/**
 * The strings lie end to end from `heapStart`, and are validated together: if the whole range is UTF-8 and no string
 * starts inside a character, each string is UTF-8.
 */
function fillSlots(staging: StagingVector, heapStart: number, lengths: Int32Array, to: Int32Array): void {
  const added = staging.heap.used().subarray(heapStart);
  if (
    staging.type.id === 'VARCHAR' &&
    !isAscii(added) &&
    !(isUtf8(added) && startAtCharacters(added, lengths))
  )
    throw new UnsupportedValueError('A string is not valid UTF-8.');
  if (writeSlots(staging.slots.words, staging.heap.view, heapStart, lengths, to))
    staging.hasLongStrings = true;
}

function startAtCharacters(text: Uint8Array, lengths: Int32Array): boolean {
  for (let at = 0, position = 0; position < text.length; position += lengths[at++]!)
    if ((text[position]! & 0xc0) === 0x80) return false;
  return true;
}

/** A slot is four words: the length, then the bytes, or a prefix and a position. Returns whether any is long. */
function writeSlots(
  slots: Int32Array,
  heap: DataView,
  heapStart: number,
  lengths: Int32Array,
  to: Int32Array,
): boolean {
  // V8 would load and check an imported constant anew for each row.
  const inlineMax = INLINE_BYTES_MAX | 0;
  let hasLong = false;
  for (let at = 0, position = heapStart | 0; at < to.length; at++) {
    const length = lengths[at]!;
    const slot = to[at]! << 2;
    const prefix = heap.getInt32(position, true);
    slots[slot] = length;
    if (length > inlineMax) {
      slots[slot + 1] = prefix;
      slots[slot + 2] = position;
      hasLong = true;
    } else {
      const masks = length << 2;
      slots[slot + 1] = prefix & INLINE_MASKS[masks]!;
      if (length > 4) {
        slots[slot + 2] = heap.getInt32(position + 4, true) & INLINE_MASKS[masks + 1]!;
        slots[slot + 3] = heap.getInt32(position + 8, true) & INLINE_MASKS[masks + 2]!;
      }
    }
    position = (position + length) | 0;
  }
  return hasLong;
}

function outsideBuffer(): Error {
  return new InvalidUploadError('A string lies outside its buffer.');
}
