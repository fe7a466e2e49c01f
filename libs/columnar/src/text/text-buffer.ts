import { dataViewOf } from '../column.js';

/** Writes the value in one row of the column it was made for. */
export type CellWriter = (out: TextBuffer, row: number) => void;

const ZERO = 0x30;
const HEX_DIGITS = Buffer.from('0123456789abcdef');

/** Up to this length a loop is quicker than a native call. */
const SHORT_BYTES_MAX = 48;

/** Text that is written again and again, such as a key. It is kept as words, which are quicker to copy than bytes. */
export class Phrase {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    this.words = new Int32Array(Math.ceil(this.length / 4));
    Buffer.from(this.words.buffer).write(text);
  }
}

/** UTF-8 text under construction. Writing bytes directly spares a string for every value. */
export class TextBuffer {
  length: number = 0;
  private buffer: Buffer;
  private view: DataView;

  constructor(capacity: number = 1024) {
    this.buffer = Buffer.allocUnsafe(capacity);
    this.view = dataViewOf(this.buffer);
  }

  byte(code: number): void {
    this.reserve(1);
    this.buffer[this.length++] = code;
  }

  bytes(source: Uint8Array, start: number = 0, end: number = source.length): void {
    this.reserve(end - start);
    const { buffer } = this;
    if (end - start > SHORT_BYTES_MAX) buffer.set(source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end;) buffer[to++] = source[from++]!;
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

  phrase({ length, words }: Phrase): void {
    this.reserve(length + 3);
    const { view, length: start } = this;
    for (let at = 0; at < words.length; at++) view.setInt32(start + at * 4, words[at]!, true);
    this.length = start + length;
  }

  text(text: string): void {
    if (text.length <= SHORT_BYTES_MAX && this.tryAscii(text)) return;
    this.reserve(Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** A safe integer that is not negative, padded with zeros to `width`. */
  digits(value: number, width: number = 1): void {
    if (value < 1e9) return this.fewDigits(value | 0, width);
    const high = Math.floor(value / 1e9);
    this.fewDigits(high | 0, width - 9);
    this.fewDigits((value - high * 1e9) | 0, 9);
  }

  hex(byte: number): void {
    this.byte(HEX_DIGITS[byte >> 4]!);
    this.byte(HEX_DIGITS[byte & 15]!);
  }

  /** What was written. It shares memory with anything written after `length` is wound back. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** For a value below 10⁹, which keeps the arithmetic in 32 bits. */
  private fewDigits(value: number, width: number): void {
    let count = 1;
    for (let bound = 10; value >= bound; bound = (bound * 10) | 0) count++;
    if (count < width) count = width;
    this.reserve(count);
    const { buffer, length: start } = this;
    for (let rest = value, at = start + count - 1; at >= start; at--) {
      const tens = (rest / 10) | 0;
      buffer[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
    this.length = start + count;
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
    if (this.length + extra > this.buffer.length) this.grow(extra);
  }

  private grow(extra: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.length + extra, Math.ceil(this.buffer.length * 1.5)));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = dataViewOf(larger);
  }
}
