import type { TextBuffer } from './text-buffer.js';

const MINUS = 0x2d;
const POINT = 0x2e;

/** With its high word below this, a 64-bit integer is exact in a double. */
const SAFE_HIGH_WORD = 2 ** 20;

/** Integers of 64 bits or more, as little-endian words. Most fit a double, which spares a BigInt. */
export function readWideInteger(
  words: Int32Array,
  at: number,
  wordCount: number,
  signed: boolean,
): number | bigint {
  const high = words[at + 1]!;
  let fits = high < SAFE_HIGH_WORD && high >= (signed ? -SAFE_HIGH_WORD : 0);
  for (let word = 2; fits && word < wordCount; word++) fits = words[at + word] === high >> 31;
  if (fits) return high * 2 ** 32 + (words[at]! >>> 0);

  let value = 0n;
  for (let word = wordCount - 1; word >= 0; word--) value = (value << 32n) | BigInt(words[at + word]! >>> 0);
  return signed ? BigInt.asIntN(wordCount * 32, value) : value;
}

export function writeInteger(out: TextBuffer, value: number | bigint): void {
  if (typeof value === 'bigint') return out.text(value.toString());
  if (value < 0) out.byte(MINUS);
  out.digits(Math.abs(value));
}

/** Powers of ten that divide a safe integer exactly. */
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, exponent) => Number(`1e${exponent}`));

export function writeDecimal(out: TextBuffer, unscaled: number | bigint, scale: number): void {
  if (scale === 0) return writeInteger(out, unscaled);
  if (unscaled < 0) out.byte(MINUS);
  const magnitude = unscaled < 0 ? -unscaled : unscaled;
  const unit = POWERS_OF_TEN[scale];
  if (typeof magnitude === 'number' && unit !== undefined) {
    // Exact below 2⁵³, and it spares a floating-point remainder.
    const whole = Math.floor(magnitude / unit);
    out.digits(whole);
    out.byte(POINT);
    out.digits(magnitude - whole * unit, scale);
  } else {
    const digits = magnitude.toString().padStart(scale + 1, '0');
    out.text(`${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
  }
}

/** The shortest text that reads back as the same double, and as a fraction: `1.0`, not `1`. */
export function floatText(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  return Number.isInteger(value) && Math.abs(value) < 1e21 ? `${value}.0` : String(value);
}

/** The double with the fewest digits that rounds to this FLOAT: 0.1 for 0.10000000149011612. */
export function shortestFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  // Six digits always survive a round trip, so a shorter answer shows up there with trailing zeros.
  for (let digits = 6; digits < 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return Number(value.toPrecision(9));
}
