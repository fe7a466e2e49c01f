import { once } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import { constants, createGzip, type Gzip } from 'node:zlib';
import Negotiator from 'negotiator';
import { COMPRESSION_LEVEL } from '#platform/common';

/** Each output buffer costs a call to another thread, so they are large. */
const OUTPUT_BYTES = 128 * 1024;

export function acceptsGzip(headers: IncomingHttpHeaders): boolean {
  return new Negotiator({ headers }).encoding(['gzip', 'identity']) === 'gzip';
}

/** Compresses one body, off the event loop. Its reader can unpack each piece as soon as that arrives. */
export class GzipBody {
  private readonly stream: Gzip = createGzip({
    level: COMPRESSION_LEVEL,
    flush: constants.Z_SYNC_FLUSH,
    chunkSize: OUTPUT_BYTES,
  });
  private readonly output: Buffer[] = [];

  constructor() {
    // `pack` and `packLast` report errors, so the listener ignores them.
    this.stream.on('data', (part: Buffer) => this.output.push(part)).on('error', () => undefined);
  }

  /** The caller may reuse `bytes` afterwards. */
  async pack(bytes: Uint8Array): Promise<Buffer> {
    await new Promise<void>((resolve, reject) =>
      this.stream.write(bytes, (error) => (error ? reject(error) : resolve())),
    );
    return Buffer.concat(this.output.splice(0));
  }

  /** Adds gzip's own end, without which a reader knows that the body was cut. */
  async packLast(bytes?: Uint8Array): Promise<Buffer> {
    await once(this.stream.end(bytes), 'end');
    return Buffer.concat(this.output.splice(0));
  }

  close(): void {
    this.stream.destroy();
  }
}
