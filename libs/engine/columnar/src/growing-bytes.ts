/** Whole words may be read this far past the end. */
const SPARE_BYTES = 16;
/** Memory is kept for the next chunk unless the last one used less than this share of it. */
const USED_SHARE_MIN = 1 / 8;
const ALWAYS_KEPT_BYTES = 4096;

const NO_BYTES = new Uint8Array(SPARE_BYTES);
const NO_WORDS = new Int32Array(NO_BYTES.buffer);
const NO_VIEW = new DataView(NO_BYTES.buffer);

/** A buffer that is reused from chunk to chunk. Its three views are replaced when it grows. */
export class GrowingBytes {
  length: number = 0;
  bytes: Uint8Array<ArrayBuffer> = NO_BYTES;
  words: Int32Array = NO_WORDS;
  view: DataView = NO_VIEW;

  /** The added bytes are not zeroed. */
  growTo(length: number): void {
    if (length + SPARE_BYTES > this.bytes.length) {
      const larger = new Uint8Array(Math.max(length + SPARE_BYTES, this.bytes.length * 2));
      larger.set(this.used());
      this.bytes = larger;
      this.words = new Int32Array(larger.buffer, 0, larger.length >> 2);
      this.view = new DataView(larger.buffer);
    }
    this.length = length;
  }

  growWithZerosTo(length: number): void {
    const start = this.length;
    this.growTo(length);
    this.bytes.fill(0, start, length);
  }

  used(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  clear(): void {
    if (this.bytes.length > ALWAYS_KEPT_BYTES && this.length < this.bytes.length * USED_SHARE_MIN) {
      this.bytes = NO_BYTES;
      this.words = NO_WORDS;
      this.view = NO_VIEW;
    }
    this.length = 0;
  }
}
