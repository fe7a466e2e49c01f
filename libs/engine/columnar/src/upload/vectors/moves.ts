import { viewAs } from '../../column.js';
import type { Workspace } from '../../vectors/workspace.js';

/**
 * Which values of an Arrow array go to which rows of a vector. A row that nothing moves to stays NULL, so
 * whatever lies under an Arrow NULL is never read. No row is moved to twice.
 */
export interface Moves {
  readonly from: Int32Array;
  readonly to: Int32Array;
  /** Both count up in steps of one, so the values can be copied as a block. */
  readonly isBlock: boolean;
}

/** Holds leftovers. */
export function newIndices(count: number, space: Workspace): Int32Array {
  space.spend(count * 4);
  return space.words(count);
}

export function blockOfMoves(from: number, to: number, count: number, space: Workspace): Moves {
  return { from: countUp(from, count, space), to: countUp(to, count, space), isBlock: true };
}

export function countUp(first: number, count: number, space: Workspace): Int32Array {
  const indices = newIndices(count, space);
  for (let at = 0; at < count; at++) indices[at] = first + at;
  return indices;
}

/** An aligned copy, which a loop reads several times as fast as the view. */
export function copyOfWords(source: DataView, first: number, count: number, space: Workspace): Int32Array {
  const words = newIndices(count, space);
  viewAs(Uint8Array, words).set(viewAs(Uint8Array, source).subarray(first * 4, (first + count) * 4));
  return words;
}

export function bitAt(bits: DataView, index: number): number {
  return (bits.getUint8(index >> 3) >> (index & 7)) & 1;
}

export function withoutNulls(moves: Moves, validity: DataView | undefined, space: Workspace): Moves {
  if (!validity) return moves;
  const { from, to } = moves;
  const keptFrom = newIndices(from.length, space);
  const keptTo = newIndices(from.length, space);
  let count = 0;
  for (let at = 0; at < from.length; at++) {
    keptFrom[count] = from[at]!;
    keptTo[count] = to[at]!;
    count += bitAt(validity, from[at]!);
  }
  if (count === from.length) return moves;
  return { from: keptFrom.subarray(0, count), to: keptTo.subarray(0, count), isBlock: false };
}

/** Splits moves by the group that each has in `groups`. Groups without a move are left out. */
export function splitMoves({ from, to }: Moves, groups: Int32Array, space: Workspace): Map<number, Moves> {
  const counts = new Map<number, number>();
  for (let at = 0; at < groups.length; at++) counts.set(groups[at]!, (counts.get(groups[at]!) ?? 0) + 1);

  const split = new Map<number, Moves & { filled: number }>();
  for (const [group, count] of counts)
    split.set(group, {
      from: newIndices(count, space),
      to: newIndices(count, space),
      isBlock: false,
      filled: 0,
    });
  for (let at = 0; at < groups.length; at++) {
    const part = split.get(groups[at]!)!;
    part.from[part.filled] = from[at]!;
    part.to[part.filled++] = to[at]!;
  }
  return split;
}
