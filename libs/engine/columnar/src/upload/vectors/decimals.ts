import { typeName, type TypeOf, UnsupportedValueError } from '../../sql-type.js';
import type { ArrowTypeOf } from '../arrow-type.js';
import { WORD } from '../integers.js';
import type { RowMapping } from './row-mapping.js';
import type { StagingVector } from './staging-vector.js';

/** Powers of ten up to this have an exact double, and so does every integer below them. */
const DOUBLE_DIGITS = 15;

/** By number of digits: the four words of the largest value, then those of one less. */
const BOUNDS = Array.from({ length: 39 }, (_, digits) => {
  const largest = 10n ** BigInt(digits) - 1n;
  const words = [largest, largest - 1n].flatMap((bound) => [bound, bound >> 64n]);
  return new Uint32Array(BigUint64Array.from(words).buffer);
});

export function copyDecimals(
  staging: StagingVector,
  source: DataView,
  type: ArrowTypeOf<'decimal'>,
  mapping: RowMapping,
): void {
  const zeros = Math.max(-type.scale, 0);
  const digits = Math.min(type.precision, (staging.type as TypeOf<'DECIMAL'>).width - zeros);
  const fits =
    type.bytes === 16 && staging.slotBytes === 8 && digits <= DOUBLE_DIGITS && zeros === 0
      ? narrowTo64Bits(staging.slots.words, source, 10 ** digits, mapping)
      : copyAnyWidth(staging, source, type.bytes, digits, zeros, mapping);
  if (fits) return;
  const holder = digits < type.precision ? typeName(staging.type) : `its precision of ${digits}`;
  throw new UnsupportedValueError(`A decimal has more digits than ${holder} allows.`);
}

/** The common case: amounts of money in decimal128. */
function narrowTo64Bits(
  target: Int32Array,
  source: DataView,
  limit: number,
  { from, to }: RowMapping,
): boolean {
  const safeHigh = Math.floor(limit / WORD) | 0;
  for (let at = 0; at < from.length; at++) {
    const start = from[at]! * 16;
    const low = source.getInt32(start, true);
    const high = source.getInt32(start + 4, true);
    const sign = high >> 31;
    if (source.getInt32(start + 8, true) !== sign || source.getInt32(start + 12, true) !== sign) return false;
    if ((high ^ sign) >= safeHigh - 1 && Math.abs(high * WORD + (low >>> 0)) >= limit) return false;
    const slot = to[at]! << 1;
    target[slot] = low;
    target[slot + 1] = high;
  }
  return true;
}

function copyAnyWidth(
  { slots, slotBytes }: StagingVector,
  source: DataView,
  sourceBytes: number,
  digits: number,
  zeros: number,
  { from, to }: RowMapping,
): boolean {
  const target = slots.view;
  const bounds = BOUNDS[digits]!;
  const words = new Int32Array(4);
  for (let at = 0; at < from.length; at++) {
    const start = from[at]! * sourceBytes;
    const sign = source.getInt8(start + sourceBytes - 1) >> 7;
    for (let word = 0; word < 4; word++)
      words[word] = word * 4 < sourceBytes ? source.getInt32(start + word * 4, true) : sign;
    for (let byte = 16; byte < sourceBytes; byte += 4)
      if (source.getInt32(start + byte, true) !== sign) return false;
    if (!isWithin(words, sign, bounds) || (digits === 0 && sign !== 0)) return false;
    for (let left = zeros; left > 0; left--) multiplyByTen(words);

    const slot = to[at]! * slotBytes;
    if (slotBytes === 2) target.setInt16(slot, words[0]!, true);
    else
      for (let byte = 0; byte < slotBytes; byte += 4) target.setInt32(slot + byte, words[byte >> 2]!, true);
  }
  return true;
}

/**
 * Compares a 128-bit value with the bounds. A negative value is complemented, which gives its magnitude minus one, so
 * it is compared with the second bound.
 */
function isWithin(words: Int32Array, sign: number, bounds: Uint32Array): boolean {
  for (let word = 3; word >= 0; word--) {
    const magnitude = (words[word]! ^ sign) >>> 0;
    const bound = bounds[word + (sign & 4)]!;
    if (magnitude !== bound) return magnitude < bound;
  }
  return true;
}

function multiplyByTen(words: Int32Array): void {
  for (let word = 0, carry = 0; word < 4; word++) {
    const product = (words[word]! >>> 0) * 10 + carry;
    words[word] = product;
    carry = Math.floor(product / WORD);
  }
}
