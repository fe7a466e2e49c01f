import { isUtf8 } from 'node:buffer';
import { UnsupportedValueError } from '../../sql-type.js';
import type { Workspace } from '../../vectors/workspace.js';
import { InvalidUploadError } from '../errors.js';
import { offsetAt } from '../integers.js';
import { VIEW_BYTES } from '../ipc/read-arrays.js';
import type { GrowingBytes } from './growing-bytes.js';
import { INLINE_BYTES_MAX, POINTER_AT, WIDE_SLOT_BYTES } from './layout.js';
import { type Moves, newIndices } from './moves.js';
import type { VectorImage } from './vector-image.js';

/** Up to this length a loop over words is quicker than a native copy. */
const SHORT_BYTES_MAX = 128;

/** For each inline length, the bits of the slot's three words that belong to the string. The rest must be zero. */
const INLINE_MASKS = new Int32Array(
  Uint8Array.from({ length: (INLINE_BYTES_MAX + 1) * 12 }, (_, at) =>
    at % 12 < Math.floor(at / 12) ? 0xff : 0,
  ).buffer,
);

export function copyStrings(
  image: VectorImage,
  buffers: readonly DataView[],
  offsetBytes: 4 | 8,
  { from, to }: Moves,
  space: Workspace,
): void {
  const [offsets, data] = [buffers[0]!, buffers[1]!];
  const dataBytes = data.byteLength;
  const heapStart = image.heap.length;
  const lengths = newIndices(from.length, space);
  let runStart = 0;
  let runEnd = 0;
  for (let at = 0; at < from.length; at++) {
    const start = offsetAt(offsets, from[at]!, offsetBytes);
    const end = offsetAt(offsets, from[at]! + 1, offsetBytes);
    if (start < 0 || end < start || end > dataBytes) throw outsideBuffer();
    lengths[at] = end - start;
    if (start !== runEnd) {
      append(image.heap, data, runStart, runEnd - runStart, space);
      runStart = start;
    }
    runEnd = end;
  }
  append(image.heap, data, runStart, runEnd - runStart, space);
  fillSlots(image, heapStart, lengths, to);
}

/** A view is a length, then either the bytes themselves, or a prefix, a buffer's number and an offset. */
export function copyViews(
  image: VectorImage,
  buffers: readonly DataView[],
  { from, to }: Moves,
  space: Workspace,
): void {
  const views = buffers[0]!;
  const heapStart = image.heap.length;
  const lengths = newIndices(from.length, space);
  for (let at = 0; at < from.length; at++) {
    const view = from[at]! * VIEW_BYTES;
    const length = views.getUint32(view, true);
    lengths[at] = length;
    if (length <= INLINE_BYTES_MAX) {
      append(image.heap, views, view + 4, length, space);
    } else {
      const data = buffers[1 + views.getUint32(view + 8, true)];
      const start = views.getUint32(view + 12, true);
      if (!data || start + length > data.byteLength) throw outsideBuffer();
      append(image.heap, data, start, length, space);
    }
  }
  fillSlots(image, heapStart, lengths, to);
}

export function copyFixedBinaries(
  image: VectorImage,
  data: DataView,
  width: number,
  { from, to, isBlock }: Moves,
  space: Workspace,
): void {
  const heapStart = image.heap.length;
  if (isBlock) append(image.heap, data, from[0]! * width, from.length * width, space);
  else for (let at = 0; at < from.length; at++) append(image.heap, data, from[at]! * width, width, space);
  fillSlots(image, heapStart, newIndices(from.length, space).fill(width), to);
}

function append(heap: GrowingBytes, source: DataView, start: number, length: number, space: Workspace): void {
  space.spend(length);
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

/** The strings lie end to end from `heapStart`. If all that is UTF-8 and none starts inside a character, each is. */
function fillSlots(image: VectorImage, heapStart: number, lengths: Int32Array, to: Int32Array): void {
  const heap = image.heap.view;
  const slots = image.slots.view;
  const isText = image.type.id === 'VARCHAR';
  if (isText && !isUtf8(image.heap.used().subarray(heapStart))) throw notUtf8();
  for (let at = 0, position = heapStart; at < to.length; at++) {
    const length = lengths[at]!;
    const slot = to[at]! * WIDE_SLOT_BYTES;
    const prefix = heap.getInt32(position, true);
    if (isText && (prefix & 0xc0) === 0x80 && length > 0) throw notUtf8();
    slots.setInt32(slot, length, true);
    if (length > INLINE_BYTES_MAX) {
      slots.setInt32(slot + 4, prefix, true);
      slots.setInt32(slot + POINTER_AT, position, true);
      image.hasLongStrings = true;
    } else {
      slots.setInt32(slot + 4, prefix & INLINE_MASKS[length * 3]!, true);
      if (length > 4) {
        slots.setInt32(slot + 8, heap.getInt32(position + 4, true) & INLINE_MASKS[length * 3 + 1]!, true);
        slots.setInt32(slot + 12, heap.getInt32(position + 8, true) & INLINE_MASKS[length * 3 + 2]!, true);
      }
    }
    position += length;
  }
}

function outsideBuffer(): Error {
  return new InvalidUploadError('A string lies outside its buffer.');
}

function notUtf8(): Error {
  return new UnsupportedValueError('A string is not valid UTF-8.');
}
