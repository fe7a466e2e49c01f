import type { BatchArena } from '../../vectors/batch-arena.js';
import { InvalidUploadError } from '../errors.js';
import { offsetAt } from '../integers.js';
import type { ArrowArray } from '../ipc/read-arrays.js';
import { LIST_LENGTH_AT, WIDE_SLOT_BYTES } from './layout.js';
import { indexRange, newIndices, type RowMapping } from './row-mapping.js';
import type { StagingVector } from './staging-vector.js';

/** Where the items of each mapped list lie in the Arrow child array. */
interface Ranges {
  readonly starts: Int32Array;
  readonly lengths: Int32Array;
  readonly total: number;
}

/** Fills the slots of lists or maps, and adds rows for their items to the child vector. Returns the items' mapping. */
export function placeItems(
  staging: StagingVector,
  array: ArrowArray,
  mapping: RowMapping,
  arena: BatchArena,
): RowMapping {
  const { to } = mapping;
  const { starts, lengths, total } = readRanges(array, mapping.from, arena);
  const from = newIndices(total, arena);
  let isContiguous = true;
  for (let at = 0, item = 0; at < starts.length; at++) {
    const start = starts[at]!;
    const length = lengths[at]!;
    if (length > 0 && item > 0 && start !== from[item - 1]! + 1) isContiguous = false;
    for (let step = 0; step < length; step++) from[item++] = start + step;
  }

  if (staging.type.id === 'ARRAY') {
    // An ARRAY has no slot: its row decides where its items lie.
    const { size } = staging.type;
    const rows = newIndices(total, arena);
    for (let at = 0, item = 0; at < to.length; at++)
      for (let step = 0; step < size; step++) rows[item++] = to[at]! * size + step;
    return { from, to: rows, isContiguous: mapping.isContiguous };
  }
  const firstItem = staging.children[0]!.addRows(total, arena);
  const slots = staging.slots.view;
  for (let at = 0, item = firstItem; at < to.length; item += lengths[at++]!) {
    slots.setInt32(to[at]! * WIDE_SLOT_BYTES, item, true);
    slots.setInt32(to[at]! * WIDE_SLOT_BYTES + LIST_LENGTH_AT, lengths[at]!, true);
  }
  return { from, to: indexRange(firstItem, total, arena), isContiguous };
}

function readRanges({ type, buffers, children }: ArrowArray, rows: Int32Array, arena: BatchArena): Ranges {
  const [offsets, sizes] = buffers;
  const offsetBytes = 'offsetBytes' in type ? type.offsetBytes : 4;
  const fixedSize = type.id === 'fixedList' ? type.size : 0;
  const itemCount = children[0]!.length;
  const starts = newIndices(rows.length, arena);
  const lengths = newIndices(rows.length, arena);
  let total = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at]!;
    const start = offsets ? offsetAt(offsets, row, offsetBytes) : row * fixedSize;
    let length = fixedSize;
    if (sizes) length = offsetAt(sizes, row, offsetBytes);
    else if (offsets) length = offsetAt(offsets, row + 1, offsetBytes) - start;
    if (start < 0 || length < 0 || start + length > itemCount)
      throw new InvalidUploadError("A list's items lie outside its child array.");
    starts[at] = start;
    lengths[at] = length;
    total += length;
  }
  return { starts, lengths, total };
}
