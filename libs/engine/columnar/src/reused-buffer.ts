const EMPTY = Buffer.alloc(0);

/** A buffer that is reused for successive messages. */
export class ReusedBuffer {
  private buffer: Buffer = EMPTY;

  take(size: number): Buffer {
    // The spare eighth saves growing again for a batch that is only a little larger.
    if (size > this.buffer.length) this.buffer = Buffer.allocUnsafe(size + Math.floor(size / 8));
    return this.buffer.subarray(0, size);
  }
}
