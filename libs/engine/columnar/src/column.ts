/**
 * Values in Arrow's memory layout, with no gaps and with zeros under every NULL. Every output format is
 * written from these. Two things differ from Arrow until the Arrow encoder sees them: an INTERVAL still
 * counts microseconds, and a UNION has validity bits of its own.
 */
export interface Column {
  readonly length: number;
  readonly nullCount: number;
  /** One bit a row, set when the row has a value. Absent when none is NULL. */
  readonly validity?: Uint8Array;
  /** Where each string starts in `data`, or each list in the child. One more entry than rows. */
  readonly offsets?: Int32Array;
  readonly data?: Uint8Array;
  readonly children?: readonly Column[];
}

export interface Batch {
  readonly rowCount: number;
  readonly columns: readonly Column[];
}

export type Nulls = Pick<Column, 'length' | 'nullCount' | 'validity'>;

export function isSet(bits: Uint8Array, index: number): boolean {
  return (bits[index >> 3]! & (1 << (index & 7))) !== 0;
}

export function setBit(bits: Uint8Array, index: number): void {
  bits[index >> 3]! |= 1 << (index & 7);
}

export function isNull({ validity }: Nulls, row: number): boolean {
  return validity !== undefined && !isSet(validity, row);
}

export function bitmapBytes(bits: number): number {
  return Math.ceil(bits / 8);
}

interface TypedArrayClass<T> {
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

/** The same memory, read as another element type. */
export function viewAs<T>(Class: TypedArrayClass<T>, view: ArrayBufferView): T {
  return new Class(view.buffer, view.byteOffset, view.byteLength / Class.BYTES_PER_ELEMENT);
}

export function dataViewOf(view: ArrayBufferView): DataView {
  return new DataView(view.buffer, view.byteOffset, view.byteLength);
}

/** Faster than a spread, and gives every column the same hidden class in V8. */
export function columnOf(
  { length, nullCount, validity }: Nulls,
  data: Uint8Array,
  offsets?: Int32Array,
): Column {
  return { length, nullCount, validity, offsets, data };
}
