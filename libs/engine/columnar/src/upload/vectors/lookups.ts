// Dictionaries, run-end arrays and unions keep their values in other arrays. These functions map rows to those
// values.
import type { BatchArena } from '../../vectors/batch-arena.js';
import type { ArrowTypeOf, IntType } from '../arrow-type.js';
import { InvalidUploadError } from '../errors.js';
import { integerAt } from '../integers.js';
import type { Dictionary } from '../ipc/dictionaries.js';
import type { ArrowArray } from '../ipc/read-arrays.js';
import { newIndices, type RowMapping, splitMapping } from './row-mapping.js';

/** A row mapping for each part of the dictionary that is used, keyed by the part's index. */
export function lookUpEntries(
  indices: DataView,
  indexType: IntType,
  { parts, length }: Pick<Dictionary, 'parts' | 'length'>,
  { from, to }: RowMapping,
  arena: BatchArena,
): Map<number, RowMapping> {
  const entries = newIndices(from.length, arena);
  for (let at = 0; at < from.length; at++) {
    const entry = integerAt(indices, from[at]!, indexType);
    if (entry < 0 || entry >= length)
      throw new InvalidUploadError(`An index lies outside its dictionary of ${length} values.`);
    entries[at] = entry;
  }
  const mapping = { from: entries, to, isContiguous: false };
  if (parts.length === 1) return new Map([[0, mapping]]);

  const partOfEach = newIndices(from.length, arena);
  const startOf = (part: number): number => parts[part]!.start;
  for (let at = 0; at < from.length; at++) {
    partOfEach[at] = firstAbove(entries[at]!, parts.length, startOf) - 1;
    entries[at]! -= startOf(partOfEach[at]!);
  }
  return splitMapping(mapping, partOfEach, arena);
}

export function lookUpRuns(
  ends: ArrowArray,
  endType: IntType,
  { from, to }: RowMapping,
  arena: BatchArena,
): RowMapping {
  const data = ends.buffers[0]!;
  const endOf = (run: number): number => integerAt(data, run, endType);
  const runs = newIndices(from.length, arena);
  for (let at = 0, run = 0, start = 0, end = 0; at < from.length; at++) {
    const row = from[at]!;
    if (row < start || row >= end) {
      run = firstAbove(row, ends.length, endOf);
      start = run === 0 ? 0 : endOf(run - 1);
      end = endOf(run);
    }
    runs[at] = run;
  }
  return { from: runs, to, isContiguous: false };
}

/** A row mapping for each union member that is used, keyed by the member's index. */
export function lookUpMembers(
  { buffers, children }: ArrowArray,
  { typeIds }: ArrowTypeOf<'union'>,
  { from, to }: RowMapping,
  arena: BatchArena,
): Map<number, RowMapping> {
  const [tags, offsets] = [buffers[0]!, buffers[1]];
  const members = newIndices(from.length, arena);
  const rows = newIndices(from.length, arena);
  for (let at = 0; at < from.length; at++) {
    const member = typeIds.indexOf(tags.getInt8(from[at]!));
    if (member < 0) throw new InvalidUploadError("A union's type id names no member.");
    const row = offsets ? offsets.getInt32(from[at]! * 4, true) : from[at]!;
    if (row < 0 || row >= children[member]!.length)
      throw new InvalidUploadError("A union's offset lies outside its member.");
    members[at] = member;
    rows[at] = row;
  }
  return splitMapping({ from: rows, to, isContiguous: false }, members, arena);
}

/** The first of `count` ascending numbers that exceeds `value`, or `count` if none does. */
function firstAbove(value: number, count: number, numberAt: (index: number) => number): number {
  let low = 0;
  for (let high = count; low < high;) {
    const middle = (low + high) >>> 1;
    if (numberAt(middle) > value) high = middle;
    else low = middle + 1;
  }
  return low;
}
