import { GRPC_PREFIX_BYTES } from './frame.js';

/** Smaller messages die young, and cost the garbage collector little. */
const REUSED_BYTES_MIN = 256 * 1024;

/** A buffer has this share to spare, since the batches of one upload differ a little in size. */
const SPARE_SHARE = 1 / 16;

/** No limit of the upload counts the buffers that wait for reuse. A single one may be larger. */
const KEPT_BYTES_MAX = 64 * 2 ** 20;

/**
 * Joins the pieces of an upload's messages, in place of grpc-js's `StreamDecoder`. That one takes new memory for
 * each message, and V8 collects its whole heap for every 64 MB of it.
 */
export class MessageReader {
  private readonly prefix: Buffer = Buffer.alloc(GRPC_PREFIX_BYTES);
  private readonly lent: WeakSet<ArrayBufferLike> = new WeakSet();
  private readonly spares: Buffer[] = [];
  private target: Buffer = this.prefix;
  private filled: number = 0;
  /** With its prefix. Until that is read, it is all that we know of. */
  private size: number = GRPC_PREFIX_BYTES;

  constructor(private readonly bytesMax: number) {}

  /** Gives the messages that `piece` completes, each with its prefix. Throws at one that is too large. */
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

  /** A later message may overwrite the one that `part` is of. */
  takeBack({ buffer }: Uint8Array): void {
    if (!this.lent.delete(buffer)) return;
    const kept = this.spares.reduce((sum, { length }) => sum + length, 0);
    if (kept === 0 || kept + buffer.byteLength <= KEPT_BYTES_MAX) this.spares.push(Buffer.from(buffer));
  }

  private begin(): void {
    const declared = this.prefix.readUInt32BE(1);
    if (declared > this.bytesMax)
      throw new Error(`Received message larger than max (${declared} vs ${this.bytesMax})`);
    this.size += declared;
    const spare = this.size >= REUSED_BYTES_MIN ? this.spares.pop() : undefined;
    // A message that is kept must not hold much more than is counted for it.
    const fits = spare && spare.length <= this.size * (1 + 4 * SPARE_SHARE);
    this.moveTo(fits ? spare : Buffer.allocUnsafe(Math.min(this.size, REUSED_BYTES_MIN - 1)));
  }

  /** By what has come, not by what is declared: five bytes must not make us take megabytes. */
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
    [this.target, this.filled, this.size] = [this.prefix, 0, GRPC_PREFIX_BYTES];
    return message;
  }
}
