import { bitmapBytes, isNull, isSet, type Nulls, setBit, viewAs } from '../column.js';

/** Which rows of a vector to read: `count` of them from `start`, or else those in `selection`. */
export interface Rows {
  readonly start: number;
  readonly count: number;
  readonly selection?: Int32Array;
}

/**
 * Marks a selected row whose parent is NULL. DuckDB may leave anything there, even dangling pointers, so it is never
 * read.
 */
export const MASKED = -1;

export function rowAt({ start, selection }: Rows, index: number): number {
  return selection ? selection[index]! : start + index;
}

/** The same rows, with MASKED wherever `keep` returns false. */
export function maskRows(rows: Rows, keep: (index: number) => boolean): Rows {
  const selection = new Int32Array(rows.count);
  for (let index = 0; index < rows.count; index++)
    selection[index] = keep(index) ? rowAt(rows, index) : MASKED;
  return { start: 0, count: rows.count, selection };
}

/** `mask` is the vector's own validity, which DuckDB leaves out when every row is valid. */
export function readNulls(mask: Uint8Array | null, rows: Rows): Nulls {
  const length = rows.count;
  if (!rows.selection && (!mask || areAllSet(mask, rows.start, length))) return { length, nullCount: 0 };
  const validity = new Uint8Array(bitmapBytes(length));
  let nullCount = 0;
  for (let index = 0; index < length; index++) {
    const row = rowAt(rows, index);
    if (row !== MASKED && (!mask || isSet(mask, row))) setBit(validity, index);
    else nullCount++;
  }
  return nullCount === 0 ? { length, nullCount } : { length, nullCount, validity };
}

function areAllSet(mask: Uint8Array, start: number, count: number): boolean {
  const end = start + count;
  for (let row = start; row < end;) {
    if (row + 8 <= end && (row & 7) === 0 && mask[row >> 3] === 0xff) row += 8;
    else if (isSet(mask, row)) row++;
    else return false;
  }
  return true;
}

/**
 * The slots of `rows`, each `width` bytes, side by side. NULL slots come out as zeros: stale bytes never
 * reach a client, and a NULL string or list reads as an empty one. May reuse and change `source`.
 */
export function gatherSlots(source: Uint8Array, width: number, rows: Rows, nulls: Nulls): Uint8Array {
  const { start, count, selection } = rows;
  const slots = selection
    ? new Uint8Array(count * width)
    : new Uint8Array(source.buffer, source.byteOffset + start * width, count * width);
  if (!selection && nulls.nullCount === 0) return slots;

  const [from, to] = width < 4 ? [source, slots] : [viewAs(Int32Array, source), viewAs(Int32Array, slots)];
  const step = width / from.BYTES_PER_ELEMENT;
  for (let index = 0; index < count; index++) {
    const at = index * step;
    if (isNull(nulls, index)) for (let part = 0; part < step; part++) to[at + part] = 0;
    else if (selection)
      for (let part = 0; part < step; part++) to[at + part] = from[selection[index]! * step + part]!;
  }
  return slots;
}
