import { collectGarbage } from '#platform/common';

/** Each fragment is one write, whose completion shows that a slow reader is still there. */
const FRAGMENT_BYTES = 256 * 1024;

const FIRST_SLAB_BYTES = 2048;
const SLAB_BYTES = 2 ** 20;
/**
 * V8 collects its whole heap whenever buffers have grown by this much, and other clients wait for its steps. The
 * rest of a longer message is therefore kept in shared buffers, which it does not count.
 */
const UNCOUNTED_FROM_BYTES = 64 * 2 ** 20;
const UNCOUNTED_SLAB_BYTES = 8 * 2 ** 20;

/** Slabs of sent messages. Reusing them saves garbage collections, and the weak reference frees them at the next one. */
let spares: WeakRef<Buffer[]> | undefined;
const SPARES_MAX = UNCOUNTED_FROM_BYTES / SLAB_BYTES;

function takeSlab(size: number): Buffer {
  return (size === SLAB_BYTES ? spares?.deref()?.pop() : undefined) ?? Buffer.allocUnsafe(size);
}

function keepAsSpares(slabs: readonly Buffer[]): void {
  const full = slabs.filter(({ length }) => length === SLAB_BYTES);
  if (full.length > 0) spares = new WeakRef([...(spares?.deref() ?? []), ...full].slice(-SPARES_MAX));
}

/** Collects the bytes of one outgoing message, and splits them into WebSocket fragments. */
export class MessageBuffer {
  length: number = 0;
  private readonly slabs: Buffer[] = [];
  private usedOfLast: number = 0;

  /** Copies the bytes. */
  add(bytes: Uint8Array): void {
    for (let copied = 0; copied < bytes.length;) {
      const slab = this.slabWithRoom();
      const part = bytes.subarray(copied, copied + slab.length - this.usedOfLast);
      // Into shared memory, `set` and `copy` take eight times as long.
      slab.fill(part, this.usedOfLast, this.usedOfLast + part.length);
      this.usedOfLast += part.length;
      this.length += part.length;
      copied += part.length;
    }
  }

  fragments(): Uint8Array[] {
    return this.slabs.flatMap((slab) => {
      const used = slab === this.slabs.at(-1) ? slab.subarray(0, this.usedOfLast) : slab;
      return Array.from({ length: Math.ceil(used.length / FRAGMENT_BYTES) }, (_, at) =>
        used.subarray(at * FRAGMENT_BYTES, (at + 1) * FRAGMENT_BYTES),
      );
    });
  }

  /** Call it only after every write of the fragments has ended. The memory is reused, so a later read would leak another message. */
  async release(): Promise<void> {
    keepAsSpares(this.slabs.splice(0));
    // V8 does not count shared buffers, so they would not trigger a collection by themselves.
    if (this.length > UNCOUNTED_FROM_BYTES) await collectGarbage();
  }

  private slabWithRoom(): Buffer {
    const last = this.slabs.at(-1);
    if (last && this.usedOfLast < last.length) return last;
    const usual = last ? Math.min(8 * last.length, SLAB_BYTES) : FIRST_SLAB_BYTES;
    const slab =
      this.length < UNCOUNTED_FROM_BYTES
        ? takeSlab(usual)
        : Buffer.from(new SharedArrayBuffer(UNCOUNTED_SLAB_BYTES));
    this.slabs.push(slab);
    this.usedOfLast = 0;
    return slab;
  }
}
