import type { Workspace } from '../../vectors/workspace.js';
import { InvalidUploadError } from '../errors.js';
import { offsetAt } from '../integers.js';
import type { ArrowArray } from '../ipc/read-arrays.js';
import { LIST_LENGTH_AT, WIDE_SLOT_BYTES } from './layout.js';
import { countUp, type Moves, newIndices } from './moves.js';
import type { VectorImage } from './vector-image.js';

/** Where the items of each moved list lie in the Arrow child. */
interface Ranges {
  readonly starts: Int32Array;
  readonly lengths: Int32Array;
  readonly total: number;
}

/** Gives the lists or maps their slots and makes room for their items. Returns the moves of those. */
export function placeItems(image: VectorImage, array: ArrowArray, moves: Moves, space: Workspace): Moves {
  const { to } = moves;
  const { starts, lengths, total } = readRanges(array, moves.from, space);
  const from = newIndices(total, space);
  let isBlock = true;
  for (let at = 0, item = 0; at < starts.length; at++) {
    const start = starts[at]!;
    const length = lengths[at]!;
    if (length > 0 && item > 0 && start !== from[item - 1]! + 1) isBlock = false;
    for (let step = 0; step < length; step++) from[item++] = start + step;
  }

  if (image.type.id === 'ARRAY') {
    // An ARRAY has no slot: its row decides where its items lie.
    const { size } = image.type;
    const rows = newIndices(total, space);
    for (let at = 0, item = 0; at < to.length; at++)
      for (let step = 0; step < size; step++) rows[item++] = to[at]! * size + step;
    return { from, to: rows, isBlock: moves.isBlock };
  }
  const firstItem = image.children[0]!.addRows(total, space);
  const slots = image.slots.view;
  for (let at = 0, item = firstItem; at < to.length; item += lengths[at++]!) {
    slots.setInt32(to[at]! * WIDE_SLOT_BYTES, item, true);
    slots.setInt32(to[at]! * WIDE_SLOT_BYTES + LIST_LENGTH_AT, lengths[at]!, true);
  }
  return { from, to: countUp(firstItem, total, space), isBlock };
}

function readRanges({ type, buffers, children }: ArrowArray, rows: Int32Array, space: Workspace): Ranges {
  const [offsets, sizes] = buffers;
  const offsetBytes = 'offsetBytes' in type ? type.offsetBytes : 4;
  const fixedSize = type.id === 'fixedList' ? type.size : 0;
  const itemCount = children[0]!.length;
  const starts = newIndices(rows.length, space);
  const lengths = newIndices(rows.length, space);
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
