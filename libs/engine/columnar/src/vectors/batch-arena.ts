/** Thrown to abandon a batch that has grown too large, so that it is read again with fewer rows. */
export class OverBudgetError extends Error {}

/** Small enough to come from Node's buffer pool, so a small result allocates no memory of its own. */
const FIRST_SLAB_BYTES = 512;
const NO_SLAB = new Uint8Array();

/**
 * Allocates the buffers of one batch at a time, and enforces its byte budget. Reusing the memory keeps CPU caches
 * warm and avoids garbage.
 */
export class BatchArena {
  private slab: Uint8Array = NO_SLAB;
  private used: number = 0;
  private bytesLeft: number = 0;

  /** Starts a batch, which overwrites the one before. */
  begin(budget: number): void {
    this.used = 0;
    this.bytesLeft = budget;
  }

  /** Charges the budget. Call it before allocating. */
  spend(bytes: number): void {
    this.bytesLeft -= bytes;
    if (this.bytesLeft < 0) throw new OverBudgetError();
  }

  /** The memory is not zeroed and may hold data of earlier batches or requests, so write every byte that is kept. */
  bytes(count: number): Uint8Array {
    const start = this.claim(count);
    return new Uint8Array(this.slab.buffer, start, count);
  }

  /** Not zeroed either. */
  words(count: number): Int32Array {
    const start = this.claim(count * 4);
    return new Int32Array(this.slab.buffer, start, count);
  }

  /** Returns an offset into the slab's ArrayBuffer. Node aligns pooled buffers to eight bytes. */
  private claim(bytes: number): number {
    const aligned = Math.ceil(bytes / 8) * 8;
    if (this.used + aligned > this.slab.byteLength) {
      // Views that were already returned keep the old slab alive.
      this.slab = Buffer.allocUnsafe(Math.max(this.slab.byteLength + aligned, FIRST_SLAB_BYTES));
      this.used = 0;
    }
    this.used += aligned;
    return this.slab.byteOffset + this.used - aligned;
  }
}
