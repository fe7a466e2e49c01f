import { viewAs } from '../../column.js';
import type { BatchArena } from '../../vectors/batch-arena.js';

/**
 * Maps indices in an Arrow array to rows of a vector. An unmapped row stays NULL, so the bytes under an Arrow NULL
 * are never read. No row is mapped twice.
 */
export interface RowMapping {
  readonly from: Int32Array;
  readonly to: Int32Array;
  /** Both count up in steps of one, so the values can be copied as a block. */
  readonly isContiguous: boolean;
}

/** The array is not zeroed. */
export function newIndices(count: number, arena: BatchArena): Int32Array {
  arena.spend(count * 4);
  return arena.words(count);
}

export function contiguousMapping(from: number, to: number, count: number, arena: BatchArena): RowMapping {
  return { from: indexRange(from, count, arena), to: indexRange(to, count, arena), isContiguous: true };
}

export function indexRange(first: number, count: number, arena: BatchArena): Int32Array {
  const indices = newIndices(count, arena);
  for (let at = 0; at < count; at++) indices[at] = first + at;
  return indices;
}

/** An aligned copy, which a loop reads several times as fast as the view. */
export function copyOfWords(source: DataView, first: number, count: number, arena: BatchArena): Int32Array {
  const words = newIndices(count, arena);
  viewAs(Uint8Array, words).set(viewAs(Uint8Array, source).subarray(first * 4, (first + count) * 4));
  return words;
}

export function bitAt(bits: DataView, index: number): number {
  return (bits.getUint8(index >> 3) >> (index & 7)) & 1;
}

export function withoutNulls(
  mapping: RowMapping,
  validity: DataView | undefined,
  arena: BatchArena,
): RowMapping {
  if (!validity) return mapping;
  const { from, to } = mapping;
  const keptFrom = newIndices(from.length, arena);
  const keptTo = newIndices(from.length, arena);
  let count = 0;
  for (let at = 0; at < from.length; at++) {
    keptFrom[count] = from[at]!;
    keptTo[count] = to[at]!;
    count += bitAt(validity, from[at]!);
  }
  if (count === from.length) return mapping;
  return { from: keptFrom.subarray(0, count), to: keptTo.subarray(0, count), isContiguous: false };
}

/** Splits a mapping by each entry's group in `groups`. Empty groups are left out. */
export function splitMapping(
  { from, to }: RowMapping,
  groups: Int32Array,
  arena: BatchArena,
): Map<number, RowMapping> {
  const counts = new Map<number, number>();
  for (let at = 0; at < groups.length; at++) counts.set(groups[at]!, (counts.get(groups[at]!) ?? 0) + 1);

  const split = new Map<number, RowMapping & { filled: number }>();
  for (const [group, count] of counts)
    split.set(group, {
      from: newIndices(count, arena),
      to: newIndices(count, arena),
      isContiguous: false,
      filled: 0,
    });
  for (let at = 0; at < groups.length; at++) {
    const part = split.get(groups[at]!)!;
    part.from[part.filled] = from[at]!;
    part.to[part.filled++] = to[at]!;
  }
  return split;
}
