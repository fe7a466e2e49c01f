import { DomainError } from '#platform/common';
import { GRPC_PREFIX_BYTES } from './frame.js';

/** Smaller messages die young, and cost the garbage collector little. */
const REUSED_BYTES_MIN = 256 * 1024;

/** A buffer has this share to spare, since the batches of one upload differ a little in size. */
const SPARE_SHARE = 1 / 16;

/** Bounds the buffers that wait for reuse, which no limit of the upload counts. A single buffer may be larger. */
const KEPT_BYTES_MAX = 64 * 2 ** 20;

/**
 * Splits a call's bytes into gRPC messages. It reuses the memory of large ones, since V8 collects its whole heap for
 * every 64 MB of new buffers.
 */
export class MessageReader {
  private readonly prefix: Buffer = Buffer.allocUnsafe(GRPC_PREFIX_BYTES);
  private readonly lent: WeakSet<ArrayBufferLike> = new WeakSet();
  private readonly spares: Buffer[] = [];
  private target: Buffer = this.prefix;
  private filled: number = 0;
  /** The size of the current message with its prefix, or of the prefix alone until that has been read. */
  private size: number = GRPC_PREFIX_BYTES;

  constructor(private readonly bytesMax: number) {}

  get isInsideMessage(): boolean {
    return this.filled > 0;
  }

  /** Returns the messages that `piece` completes, each with its prefix. Throws at one that is too large. */
  write(piece: Buffer): Buffer[] {
    const messages: Buffer[] = [];
    for (let at = 0; at < piece.length;) {
      const end = Math.min(at + this.size - this.filled, piece.length);
      this.makeRoom(this.filled + end - at);
      this.filled += piece.copy(this.target, this.filled, at, end);
      at = end;
      if (this.filled === GRPC_PREFIX_BYTES) this.begin();
      if (this.filled === this.size) messages.push(this.finish());
    }
    return messages;
  }

  /** Takes any view of a message. A later message may then overwrite that message. */
  release({ buffer }: Uint8Array): void {
    if (!this.lent.delete(buffer)) return;
    const kept = this.spares.reduce((sum, { length }) => sum + length, 0);
    if (kept === 0 || kept + buffer.byteLength <= KEPT_BYTES_MAX) this.spares.push(Buffer.from(buffer));
  }

  private begin(): void {
    const declared = this.prefix.readUInt32BE(1);
    if (declared > this.bytesMax)
      throw new DomainError(
        'too_large',
        `Received message larger than max (${declared} vs ${this.bytesMax})`,
      );
    this.size += declared;
    const spare = this.size >= REUSED_BYTES_MIN ? this.spares.pop() : undefined;
    // Limits count a message's size, so a message that is kept must not pin a much larger buffer.
    const fits = spare && spare.length <= this.size * (1 + 4 * SPARE_SHARE);
    this.moveTo(fits ? spare : Buffer.allocUnsafe(Math.min(this.size, REUSED_BYTES_MIN - 1)));
  }

  /** Grows with the bytes received, not with the declared size: a five-byte prefix must not make us allocate megabytes. */
  private makeRoom(bytes: number): void {
    if (bytes <= this.target.length) return;
    const roomy = Math.ceil(this.size * (1 + SPARE_SHARE));
    this.moveTo(Buffer.allocUnsafeSlow(Math.min(8 * bytes, roomy)));
  }

  private moveTo(target: Buffer): void {
    this.target.copy(target, 0, 0, this.filled);
    this.target = target;
  }

  private finish(): Buffer {
    const message = this.target.subarray(0, this.size);
    if (this.size >= REUSED_BYTES_MIN) this.lent.add(message.buffer);
    this.target = this.prefix;
    this.filled = 0;
    this.size = GRPC_PREFIX_BYTES;
    return message;
  }
}
