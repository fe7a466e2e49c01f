import { dataViewOf } from '../column.js';

/** Writes the value in one row of the column it was made for. */
export type CellWriter = (out: TextBuffer, row: number) => void;

const ZERO = 0x30;
const HEX_DIGITS = Buffer.from('0123456789abcdef');

/** Up to this length a loop is quicker than a native call. */
const SHORT_BYTES_MAX = 48;
const SHORT_TEXT_BYTES_MAX = 256;

/** Spare capacity, since text is written in 8-byte words and the last may extend past its end. */
const OVERRUN_BYTES = 8;

/** The four digits of each number below 10,000, as one word. */
const DIGIT_WORDS = Int32Array.from({ length: 10_000 }, (_, value) =>
  [1, 10, 100, 1000].reduce((word, unit) => (word << 8) | (ZERO + (Math.floor(value / unit) % 10)), 0),
);

/**
 * Text that is written many times, such as a JSON key. It is stored as doubles, to be copied eight bytes at a time.
 * That is safe because no eight bytes of UTF-8 form a NaN, whose bits a copy could change.
 */
export class PackedText {
  readonly length: number;
  readonly pieces: readonly number[];

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const bytes = Buffer.alloc(Math.ceil(this.length / 8) * 8);
    bytes.write(text);
    this.pieces = Array.from({ length: bytes.length / 8 }, (_, at) => bytes.readDoubleLE(at * 8));
  }
}

/** UTF-8 text under construction. Writing bytes directly spares a string for every value. */
export class TextBuffer {
  length: number = 0;
  private buffer: Buffer;
  private view: DataView;

  constructor(private capacity: number = 1024) {
    this.buffer = Buffer.allocUnsafe(capacity + OVERRUN_BYTES);
    this.view = dataViewOf(this.buffer);
  }

  byte(code: number): void {
    this.reserve(1);
    this.buffer[this.length++] = code;
  }

  bytes(source: Uint8Array, start: number = 0, end: number = source.length): void {
    this.reserve(end - start);
    const { buffer } = this;
    if (end - start > SHORT_BYTES_MAX)
      buffer.set(end - start === source.length ? source : source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end;) buffer[to++] = source[from++]!;
    this.length += end - start;
  }

  /**
   * Copies a range of UTF-8 eight bytes at a time, like `packed`. `source` is a view of `bytes`. Bytes copied from
   * past `end` lie beyond `length`, so they never reach the output.
   */
  utf8(bytes: Uint8Array, source: DataView, start: number, end: number): void {
    if (end - start > SHORT_TEXT_BYTES_MAX || end + 8 > bytes.length) return this.bytes(bytes, start, end);
    this.reserve(end - start);
    const { view } = this;
    for (let from = start, to = this.length; from < end; from += 8, to += 8)
      view.setFloat64(to, source.getFloat64(from, true), true);
    this.length += end - start;
  }

  /** Copies up to the first byte that `stops` marks, and returns where that is, or else `end`. */
  bytesUntil(stops: Uint8Array, source: Uint8Array, start: number, end: number): number {
    this.reserve(end - start);
    const { buffer } = this;
    let from = start;
    for (let to = this.length; from < end && stops[source[from]!] === 0;) buffer[to++] = source[from++]!;
    this.length += from - start;
    return from;
  }

  packed({ length, pieces }: PackedText): void {
    this.reserve(length);
    const { view, length: start } = this;
    for (let at = 0; at < pieces.length; at++) view.setFloat64(start + at * 8, pieces[at]!, true);
    this.length = start + length;
  }

  text(text: string): void {
    if (text.length <= SHORT_BYTES_MAX && this.tryAscii(text)) return;
    this.reserve(Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** A safe integer that is not negative, padded with zeros to `width`. */
  digits(value: number, width: number = 1): void {
    if (value < 1e4 && width <= 4) return this.fourDigits(value | 0, width);
    if (value >= 1e8 || width > 8) return this.manyDigits(value, width);
    const high = ((value | 0) / 10_000) | 0;
    this.fourDigits(high, width - 4);
    this.fourDigits((value | 0) - high * 10_000, 4);
  }

  hex(byte: number): void {
    this.byte(HEX_DIGITS[byte >> 4]!);
    this.byte(HEX_DIGITS[byte & 15]!);
  }

  /** A view of what was written. Writing after resetting `length` overwrites it. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private fourDigits(value: number, width: number): void {
    const own = 1 + Number(value >= 10) + Number(value >= 100) + Number(value >= 1000);
    const count = own > width ? own : width;
    this.reserve(4);
    this.view.setInt32(this.length, DIGIT_WORDS[value]! >> ((4 - count) << 3), true);
    this.length += count;
  }

  private manyDigits(value: number, width: number): void {
    const high = Math.floor(value / 1e8);
    this.digits(high, width - 8);
    this.digits(value - high * 1e8, 8);
  }

  private tryAscii(text: string): boolean {
    this.reserve(text.length);
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code > 0x7f) return false;
      this.buffer[this.length + at] = code;
    }
    this.length += text.length;
    return true;
  }

  private reserve(extra: number): void {
    if (this.length + extra > this.capacity) this.grow(extra);
  }

  private grow(extra: number): void {
    this.capacity = Math.max(this.length + extra, Math.ceil(this.capacity * 1.5));
    const larger = Buffer.allocUnsafe(this.capacity + OVERRUN_BYTES);
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = dataViewOf(larger);
  }
}
