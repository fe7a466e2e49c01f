// DuckDB validates the keys of a map that SQL creates, but not those written directly to a vector.
import { UnsupportedValueError } from '../../sql-type.js';
import type { BatchArena } from '../../vectors/batch-arena.js';
import { InvalidUploadError, formatCount } from '../errors.js';
import { MAP_ENTRIES_MAX } from '../limits.js';
import { INLINE_BYTES_MAX, POINTER_AT } from './layout.js';
import { indexRange } from './row-mapping.js';
import type { StagingVector } from './staging-vector.js';

/** Up to this many keys, comparing every pair is quicker than sorting. */
const FEW_KEYS = 12;
const MICROS_PER_DAY = 86_400_000_000n;

export function checkMapKeys(maps: StagingVector, rows: Int32Array, arena: BatchArena): void {
  const keys = maps.children[0]!.children[0]!;
  if (keys.validCount < keys.size) throw new UnsupportedValueError('A map has a NULL key.');
  for (let at = 0; at < rows.length; at++) {
    const count = maps.itemCount(rows[at]!);
    if (count > MAP_ENTRIES_MAX)
      throw new InvalidUploadError(`A map has more than ${formatCount(MAP_ENTRIES_MAX)} entries.`);
    if (hasRepeat(keys, maps.firstItem(rows[at]!), count, arena))
      throw new UnsupportedValueError('A map has a repeated key.');
  }
}

function hasRepeat(keys: StagingVector, first: number, count: number, arena: BatchArena): boolean {
  if (count > FEW_KEYS) {
    const sorted = indexRange(first, count, arena).sort((left, right) => compare(keys, left, right));
    return sorted.some((row, at) => at > 0 && compare(keys, sorted[at - 1]!, row) === 0);
  }
  for (let right = first + 1; right < first + count; right++)
    for (let left = first; left < right; left++) if (compare(keys, left, right) === 0) return true;
  return false;
}

/** An arbitrary total order, in which two rows compare equal exactly when DuckDB treats them as the same key. */
function compare(staging: StagingVector, left: number, right: number): number {
  if (!staging.isValid(left) || !staging.isValid(right))
    return Number(staging.isValid(left)) - Number(staging.isValid(right));
  const { view, bytes } = staging.slots;
  const width = staging.slotBytes;
  switch (staging.type.id) {
    case 'FLOAT':
      return compareFloats(view.getFloat32(left * 4, true), view.getFloat32(right * 4, true));
    case 'DOUBLE':
      return compareFloats(view.getFloat64(left * 8, true), view.getFloat64(right * 8, true));
    case 'INTERVAL':
      return Number(totalMicros(view, left * width) - totalMicros(view, right * width));
    case 'VARCHAR':
    case 'BLOB':
      return compareStrings(staging, left * width, right * width);
    case 'LIST':
    case 'MAP':
    case 'ARRAY':
      return compareItems(staging, left, right);
    case 'STRUCT':
    case 'UNION':
      return compareFields(staging, left, right);
    default:
      return compareBytes(bytes, left * width, right * width, width);
  }
}

/** Zero equals minus zero, and NaN equals itself. */
function compareFloats(left: number, right: number): number {
  if (Number.isNaN(left) || Number.isNaN(right))
    return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
  return left === right ? 0 : left - right;
}

/** A month equals 30 days, and a day 24 hours. */
function totalMicros(slots: DataView, slot: number): bigint {
  const days = slots.getInt32(slot, true) * 30 + slots.getInt32(slot + 4, true);
  return BigInt(days) * MICROS_PER_DAY + slots.getBigInt64(slot + 8, true);
}

function compareStrings({ slots, heap }: StagingVector, leftSlot: number, rightSlot: number): number {
  const { view, bytes } = slots;
  const length = view.getInt32(leftSlot, true);
  const difference = length - view.getInt32(rightSlot, true);
  if (difference !== 0) return difference;
  if (length <= INLINE_BYTES_MAX) return compareBytes(bytes, leftSlot + 4, rightSlot + 4, length);
  const leftStart = view.getInt32(leftSlot + POINTER_AT, true);
  return compareBytes(heap.bytes, leftStart, view.getInt32(rightSlot + POINTER_AT, true), length);
}

function compareItems(staging: StagingVector, left: number, right: number): number {
  const count = staging.itemCount(left);
  let order = count - staging.itemCount(right);
  for (let item = 0; order === 0 && item < count; item++)
    order = compare(staging.children[0]!, staging.firstItem(left) + item, staging.firstItem(right) + item);
  return order;
}

function compareFields({ children }: StagingVector, left: number, right: number): number {
  let order = 0;
  for (let field = 0; order === 0 && field < children.length; field++)
    order = compare(children[field]!, left, right);
  return order;
}

function compareBytes(bytes: Uint8Array, left: number, right: number, length: number): number {
  let order = 0;
  for (let at = 0; order === 0 && at < length; at++) order = bytes[left + at]! - bytes[right + at]!;
  return order;
}
