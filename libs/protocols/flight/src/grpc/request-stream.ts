import type { ServerHttp2Stream } from 'node:http2';
import { promisify } from 'node:util';
import { gunzip, inflate } from 'node:zlib';
import { DomainError } from '#platform/common';
import { GRPC_PREFIX_BYTES } from './frame.js';
import { MessageReader } from './message-reader.js';
import { Unimplemented } from './status.js';

const DECOMPRESSORS = new Map([
  ['gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
]);

export const ACCEPTED_ENCODINGS = 'identity,deflate,gzip';

/** The incoming messages of one call. It reads at most one message ahead, so HTTP/2's flow control paces the client. */
export class RequestStream {
  private readonly reader: MessageReader;
  private readonly messages: Buffer[] = [];
  private hasEnded: boolean = false;
  private failure: DomainError | undefined;
  private wake: (() => void) | undefined;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly encoding: string,
    private readonly bytesMax: number,
  ) {
    this.reader = new MessageReader(bytesMax);
    // An empty request may have ended while its credentials were being checked.
    if (stream.readableEnded) this.onEnd();
    stream.on('data', (chunk: Buffer) => this.onData(chunk)).on('end', () => this.onEnd());
  }

  /** Whether `next` would return without waiting for the client. */
  get isReady(): boolean {
    return this.messages.length > 0 || this.hasEnded || this.failure !== undefined;
  }

  /** The next message, or undefined at the end. One call at a time. */
  async next(): Promise<Buffer | undefined> {
    if (!this.isReady) {
      this.stream.resume();
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const message = this.messages.shift();
    if (!message && this.failure) throw this.failure;
    const body = message?.subarray(GRPC_PREFIX_BYTES);
    return message?.[0] === 1 && this.encoding !== 'identity' ? this.decompress(body!) : body;
  }

  /** Lets a later message reuse the memory of the one that `part` is a view of. */
  release(part: Uint8Array): void {
    this.reader.release(part);
  }

  /** Drops what has been read and all that follows. From now on `next` throws `reason`, or else reports the end. */
  discard(reason: DomainError | undefined): void {
    this.messages.length = 0;
    this.failure = reason;
    this.hasEnded = true;
    this.stream.resume();
    this.notify();
  }

  private onData(chunk: Buffer): void {
    if (this.hasEnded || this.failure) return;
    try {
      for (const message of this.reader.write(chunk)) this.messages.push(message);
    } catch (error) {
      this.failure = error as DomainError;
    }
    if (!this.isReady) return;
    if (this.messages.length > (this.wake ? 1 : 0)) this.stream.pause();
    this.notify();
  }

  private onEnd(): void {
    this.hasEnded = true;
    if (this.reader.isInsideMessage)
      this.failure ??= new DomainError('invalid_request', 'The call ended in the middle of a message.');
    this.notify();
  }

  private notify(): void {
    this.wake?.();
    this.wake = undefined;
  }

  private async decompress(body: Buffer): Promise<Buffer> {
    const decompressor = DECOMPRESSORS.get(this.encoding);
    if (!decompressor)
      throw new Unimplemented(`Received message compressed with unsupported encoding "${this.encoding}"`);
    try {
      return await decompressor(body, { maxOutputLength: this.bytesMax });
    } catch (error) {
      if (!(error instanceof RangeError)) throw new DomainError('internal', 'Failed to decompress message');
      throw new DomainError(
        'too_large',
        `Received message that decompresses to a size larger than ${this.bytesMax}`,
      );
    }
  }
}
