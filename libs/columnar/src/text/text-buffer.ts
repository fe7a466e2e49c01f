/** Writes the value in one row of the column it was made for. */
export type CellWriter = (out: TextBuffer, row: number) => void;

const ZERO = 0x30;
const HEX_DIGITS = Buffer.from('0123456789abcdef');

/** Up to this length a loop is quicker than a native call. */
const SHORT_BYTES_MAX = 48;

/** UTF-8 text under construction. Writing bytes directly spares a string for every value. */
export class TextBuffer {
  length: number = 0;
  private buffer: Buffer;

  constructor(capacity: number = 1024) {
    this.buffer = Buffer.allocUnsafe(capacity);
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

  text(text: string): void {
    if (text.length <= SHORT_BYTES_MAX && this.tryAscii(text)) return;
    this.reserve(Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** A safe integer that is not negative, padded with zeros to `width`. */
  digits(value: number, width: number = 1): void {
    if (value >= 1e9) {
      const low = value % 1e9;
      this.digits((value - low) / 1e9, width - 9);
      this.digits(low, 9);
      return;
    }
    let count = 1;
    for (let bound = 10; value >= bound; bound *= 10) count++;
    if (count < width) count = width;
    this.reserve(count);
    for (
      let rest = value | 0, at = this.length + count - 1;
      at >= this.length;
      at--, rest = (rest / 10) | 0
    ) {
      this.buffer[at] = ZERO + (rest % 10);
    }
    this.length += count;
  }

  hex(byte: number): void {
    this.byte(HEX_DIGITS[byte >> 4]!);
    this.byte(HEX_DIGITS[byte & 15]!);
  }

  /** What was written. It shares memory with anything written after `length` is wound back. */
  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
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
    if (this.length + extra <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.length + extra, Math.ceil(this.buffer.length * 1.5)));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}
