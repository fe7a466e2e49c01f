import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import {
  COMPRESSED_BYTES_MIN,
  compressesFor,
  holdBack,
  messageOf,
  tagOf,
  WARNING_HEADER,
  writePaced,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { clientOf } from './caller.guard.js';
import { disconnectSignal } from './disconnect-signal.js';
import { acceptsGzip, GzipBody } from './gzip.js';

export interface ResultBody {
  readonly headers: OutgoingHttpHeaders;
  readonly pieces: AsyncGenerator<Uint8Array>;
  /** Bytes that spoil the body for its readers, should the result fail after its first part. */
  readonly breakOff?: (reason: string) => Uint8Array;
  /** Sends even a small body in chunks. */
  readonly isAlwaysChunked?: boolean;
  /** Whether the format has a compression of its own. */
  readonly isCompressed?: boolean;
}

/** Time for the bytes already written to reach the client, before a failed reply is cut. */
const BREAK_OFF_WAIT_MS = 1000;

/** Streams one result to one client, so that a failure never looks like success. */
export class ResultReply {
  /** Aborts when the client has gone. */
  readonly signal: AbortSignal;
  private lastBytes: Uint8Array | undefined;
  private body: ResultBody | undefined;
  private gzip: GzipBody | undefined;
  private isBetweenPieces: boolean = false;

  constructor(
    private readonly reply: FastifyReply,
    private readonly settings: Settings,
  ) {
    this.signal = disconnectSignal(reply);
  }

  /** Sends all but the end. `signal` is the query's. */
  async stream(body: ResultBody, signal: AbortSignal): Promise<void> {
    this.body = body;
    const first = await holdBack(body.pieces);
    if (first.bytes.length >= COMPRESSED_BYTES_MIN && this.mayCompress(body)) this.gzip = new GzipBody();
    if (first.isComplete) {
      this.lastBytes = first.bytes;
      return;
    }
    this.writeHead({});
    await this.write(first.bytes, signal);
    for await (const piece of body.pieces) await this.write(piece, signal);
  }

  /** Ends the reply once `query`, which calls `stream`, has ended. Throws while an error reply is still possible. */
  async finishAfter(query: Promise<void>): Promise<void> {
    const { raw } = this.reply;
    try {
      await query;
      if (this.gzip) this.lastBytes = await this.gzip.packLast(this.lastBytes);
    } catch (error) {
      if (!raw.headersSent) throw error;
      return await this.breakOff(messageOf(error));
    } finally {
      this.gzip?.close();
    }
    if (this.lastBytes && !raw.headersSent)
      this.writeHead(this.body!.isAlwaysChunked ? {} : { 'content-length': this.lastBytes.length });
    raw.setTimeout(this.settings.stallTimeout).end(this.lastBytes);
  }

  private mayCompress({ isCompressed }: ResultBody): boolean {
    const { request } = this.reply;
    return (
      !isCompressed && compressesFor(clientOf(request).address, this.settings) && acceptsGzip(request.headers)
    );
  }

  private writeHead(extra: OutgoingHttpHeaders): void {
    const { warning } = tagOf(this.reply.request.raw);
    if (warning !== undefined) this.reply.raw.setHeader(WARNING_HEADER, warning);
    if (this.gzip) this.reply.raw.setHeader('content-encoding', 'gzip');
    this.reply.hijack().raw.writeHead(200, { 'cache-control': 'no-store', ...this.body!.headers, ...extra });
  }

  private async write(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    this.isBetweenPieces = false;
    const sent = this.gzip ? await this.gzip.pack(bytes) : bytes;
    await writePaced(this.reply.raw, sent, { stallTimeout: this.settings.stallTimeout, signal });
    this.isBetweenPieces = true;
  }

  private async breakOff(reason: string): Promise<void> {
    const { raw, request } = this.reply;
    const { socket } = request;
    if (socket.destroyed) return;
    // Without chunks, as in HTTP/1.0, an ordinary close is how a whole body ends.
    const cut = (): void => {
      // TLS cannot be reset, but it has a closing message of its own, which this leaves out.
      if (raw.chunkedEncoding || 'encrypted' in socket) socket.destroy();
      else if (!socket.destroyed) socket.resetAndDestroy();
    };
    if (!this.isBetweenPieces) return cut();
    setTimeout(cut, BREAK_OFF_WAIT_MS).unref();
    const mark = this.body!.breakOff?.(reason) ?? new Uint8Array();
    raw.write(this.gzip ? await this.gzip.pack(mark) : mark, cut);
  }
}
