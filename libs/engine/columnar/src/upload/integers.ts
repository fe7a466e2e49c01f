import type { IntType } from './arrow-type.js';

export const WORD = 2 ** 32;

/** Loses precision beyond 2^53, but every length or offset that large fails its bounds check anyway. */
export function int64At(view: DataView, position: number): number {
  return view.getInt32(position + 4, true) * WORD + view.getUint32(position, true);
}

export function offsetAt(offsets: DataView, index: number, bytes: 4 | 8): number {
  return bytes === 4 ? offsets.getInt32(index * 4, true) : int64At(offsets, index * 8);
}

/** An index or a run's end, of up to 64 bits. */
export function integerAt(view: DataView, index: number, { bytes, isSigned }: IntType): number {
  if (bytes === 1) return isSigned ? view.getInt8(index) : view.getUint8(index);
  if (bytes === 2) return isSigned ? view.getInt16(index * 2, true) : view.getUint16(index * 2, true);
  return offsetAt(view, index, bytes === 4 ? 4 : 8);
}
