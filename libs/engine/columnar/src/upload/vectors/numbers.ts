import { viewAs } from '../../column.js';
import { bitAt, type RowMapping } from './row-mapping.js';
import type { StagingVector } from './staging-vector.js';

/** For values that have the same bytes in Arrow and in DuckDB. */
export function copyValues(
  staging: StagingVector,
  source: DataView,
  { from, to, isContiguous }: RowMapping,
): void {
  const width = staging.slotBytes;
  const { view: target, bytes } = staging.slots;
  if (isContiguous) {
    const start = from[0]! * width;
    bytes.set(viewAs(Uint8Array, source).subarray(start, start + from.length * width), to[0]! * width);
  } else if (width === 1) {
    for (let at = 0; at < from.length; at++) bytes[to[at]!] = source.getUint8(from[at]!);
  } else if (width === 2) {
    for (let at = 0; at < from.length; at++)
      target.setInt16(to[at]! * 2, source.getInt16(from[at]! * 2, true), true);
  } else {
    for (let word = 0; word < width; word += 4) {
      for (let at = 0; at < from.length; at++)
        target.setInt32(to[at]! * width + word, source.getInt32(from[at]! * width + word, true), true);
    }
  }
}

export function unpackBooleans(staging: StagingVector, bits: DataView, { from, to }: RowMapping): void {
  const { bytes } = staging.slots;
  for (let at = 0; at < from.length; at++) bytes[to[at]!] = bitAt(bits, from[at]!);
}

/** Any byte but zero is true in `arrow.bool8`, while DuckDB relies on 1. */
export function copyByteBooleans(staging: StagingVector, source: DataView, { from, to }: RowMapping): void {
  const { bytes } = staging.slots;
  for (let at = 0; at < from.length; at++) bytes[to[at]!] = source.getUint8(from[at]!) === 0 ? 0 : 1;
}

/** Converts float16 (5 exponent bits, 10 fraction bits) to FLOAT (8 and 23), which represents every value exactly. */
export function widenHalves(staging: StagingVector, source: DataView, { from, to }: RowMapping): void {
  const target = staging.slots.view;
  for (let at = 0; at < from.length; at++) {
    const half = source.getUint16(from[at]! * 2, true);
    const exponent = (half >> 10) & 0x1f;
    const fraction = half & 0x3ff;
    if (exponent === 0) {
      target.setFloat32(to[at]! * 4, (half >> 15 ? -fraction : fraction) / 2 ** 24, true);
    } else {
      const wideExponent = exponent === 0x1f ? 0xff : exponent - 15 + 127;
      target.setInt32(to[at]! * 4, ((half >> 15) << 31) | (wideExponent << 23) | (fraction << 13), true);
    }
  }
}

/** DuckDB keeps a UUID as a little-endian integer with its top bit flipped, so that it sorts like its text. */
export function copyUuids(staging: StagingVector, source: DataView, { from, to }: RowMapping): void {
  const { view: target, bytes } = staging.slots;
  for (let at = 0; at < from.length; at++) {
    const slot = to[at]! * 16;
    for (let word = 0; word < 16; word += 4)
      target.setInt32(slot + 12 - word, source.getInt32(from[at]! * 16 + word, false), true);
    bytes[slot + 15]! ^= 0x80;
  }
}
