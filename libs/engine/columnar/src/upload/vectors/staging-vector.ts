import { bitmapBytes, isSet, setBit } from '../../column.js';
import type { SqlType } from '../../sql-type.js';
import type { BatchArena } from '../../vectors/batch-arena.js';
import { GrowingBytes } from '../../growing-bytes.js';
import { childTypes, INLINE_BYTES_MAX, LIST_LENGTH_AT, POINTER_AT, slotBytes } from './layout.js';
import type { RowMapping } from './row-mapping.js';

/**
 * A DuckDB vector under construction in JavaScript memory, where a wrong index cannot crash the process. It has
 * DuckDB's layout, except that a long string's slot holds its position in `heap` instead of a pointer.
 */
export class StagingVector {
  size: number = 0;
  validCount: number = 0;
  hasLongStrings: boolean = false;
  readonly slotBytes: number;
  /** The minimum size of a row: its own slot, plus those of its fields or of an ARRAY's items. */
  readonly rowBytesMin: number;
  readonly slots: GrowingBytes = new GrowingBytes();
  readonly validity: GrowingBytes = new GrowingBytes();
  readonly heap: GrowingBytes = new GrowingBytes();
  readonly children: readonly StagingVector[];

  constructor(readonly type: SqlType) {
    this.slotBytes = slotBytes(type);
    this.children = childTypes(type).map((child) => new StagingVector(child));
    const copies = type.id === 'ARRAY' ? type.size : Number(!this.isList);
    this.rowBytesMin = this.children.reduce((sum, child) => sum + copies * child.rowBytesMin, this.slotBytes);
  }

  get isList(): boolean {
    return this.type.id === 'LIST' || this.type.id === 'MAP';
  }

  get usedBytes(): number {
    const own = this.slots.length + this.validity.length + this.heap.length;
    return this.children.reduce((sum, child) => sum + child.usedBytes, own);
  }

  clear(): void {
    this.size = this.validCount = 0;
    this.hasLongStrings = false;
    this.slots.clear();
    this.validity.clear();
    this.heap.clear();
    for (const child of this.children) child.clear();
  }

  /** Adds NULL rows, and returns the first. */
  addRows(count: number, arena: BatchArena): number {
    arena.spend(count * this.slotBytes + bitmapBytes(count));
    this.size += count;
    this.slots.growWithZerosTo(this.size * this.slotBytes);
    this.validity.growWithZerosTo(bitmapBytes(this.size));
    const childCount = this.type.id === 'ARRAY' ? count * this.type.size : count;
    if (!this.isList) for (const child of this.children) child.addRows(childCount, arena);
    return this.size - count;
  }

  markValid({ to, isContiguous }: RowMapping): void {
    const bits = this.validity.bytes;
    let at = 0;
    if (isContiguous && to[0]! % 8 === 0) {
      bits.fill(0xff, to[0]! / 8, to[0]! / 8 + (to.length >> 3));
      at = to.length & ~7;
    }
    for (; at < to.length; at++) setBit(bits, to[at]!);
    this.validCount += to.length;
  }

  markRowValid(row: number): void {
    setBit(this.validity.bytes, row);
    this.validCount++;
  }

  isValid(row: number): boolean {
    return isSet(this.validity.bytes, row);
  }

  /** Where the items of a LIST, MAP or ARRAY start in the child. */
  firstItem(row: number): number {
    return this.type.id === 'ARRAY'
      ? row * this.type.size
      : this.slots.view.getInt32(row * this.slotBytes, true);
  }

  itemCount(row: number): number {
    if (this.type.id === 'ARRAY') return this.type.size;
    return this.slots.view.getInt32(row * this.slotBytes + LIST_LENGTH_AT, true);
  }

  stringAt(row: number): Buffer {
    const { view, bytes } = this.slots;
    const slot = row * this.slotBytes;
    const length = view.getInt32(slot, true);
    return length <= INLINE_BYTES_MAX
      ? Buffer.from(bytes.buffer, slot + 4, length)
      : Buffer.from(this.heap.bytes.buffer, view.getInt32(slot + POINTER_AT, true), length);
  }
}
