import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { encodeAll, type Encoder, type SqlField } from '#engine/columnar';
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
import type { Cursor, QueryResult } from '#query/pipeline';
import { clientOf } from './http-authenticator.js';
import { acceptsGzip, GzipBody } from './gzip.js';

export interface ResultBody {
  readonly headers: OutgoingHttpHeaders;
  /** All of it, or its pieces. */
  readonly content: Uint8Array | AsyncGenerator<Uint8Array>;
  /** Bytes that make the body unreadable, for a result that fails after its first part has been sent. */
  readonly breakOff?: (reason: string) => Uint8Array;
  /** Sends even a small body in chunks. */
  readonly isAlwaysChunked?: boolean;
  /** Whether the format has a compression of its own. */
  readonly isCompressed?: boolean;
}

/** Time for the bytes already written to reach the client, before a failed reply is cut. */
const BREAK_OFF_WAIT_MS = 1000;

/** A result in one format: in one piece if it is small, and otherwise streamed. See `QueryResult.encoded`. */
export function encodedBody(
  result: QueryResult,
  headers: OutgoingHttpHeaders,
  encoding: string,
  makeEncoder: (fields: readonly SqlField[]) => Encoder,
): ResultBody {
  const content = result.encoded(encoding, makeEncoder);
  if (content) return { headers, content };
  const encoder = makeEncoder(result.fields);
  return {
    headers,
    content: encodeAll(encoder, result.batches()),
    breakOff: (reason) => encoder.breakOff(reason),
  };
}

/** Sends one result to one client, so that a failure never looks like success. */
export class ResultReply {
  private lastBytes: Uint8Array | undefined;
  private body: ResultBody | undefined;
  private gzip: GzipBody | undefined;
  private isBetweenPieces: boolean = false;

  constructor(
    private readonly reply: FastifyReply,
    private readonly settings: Settings,
  ) {}

  /** Sends the cursor's result and closes it. Throws while an error reply is still possible. */
  async send(
    cursor: Cursor,
    bodyOf: (result: QueryResult) => ResultBody | Promise<ResultBody>,
  ): Promise<void> {
    try {
      const pending = bodyOf(cursor);
      const body = (this.body = pending instanceof Promise ? await pending : pending);
      const { content } = body;
      // The client need not wait for the query to be recorded, since nothing can fail any more.
      if (content instanceof Uint8Array && !this.shouldCompress(content)) this.end(content);
      else await this.stream(body, cursor.signal);
    } catch (error) {
      return this.finishAfter(Promise.reject(await cursor.fail(error)));
    }
    const closing = cursor.close();
    if (!this.reply.raw.writableEnded) await this.finishAfter(closing);
  }

  /** Sends all but the end. `signal` is the query's. */
  async stream(body: ResultBody, signal: AbortSignal): Promise<void> {
    const { content } = (this.body = body);
    const isWhole = content instanceof Uint8Array;
    const first = isWhole ? { bytes: content, isComplete: true } : await holdBack(content);
    if (this.shouldCompress(first.bytes)) this.gzip = new GzipBody();
    if (isWhole || first.isComplete) {
      this.lastBytes = first.bytes;
      return;
    }
    this.writeHead(undefined);
    await this.write(first.bytes, signal);
    for await (const piece of content) await this.write(piece, signal);
  }

  /** Ends the reply once `query`, which calls `stream`, has ended. Throws while an error reply is still possible. */
  async finishAfter(query: Promise<unknown> | undefined): Promise<void> {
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
    this.end(this.lastBytes);
  }

  private end(lastBytes: Uint8Array | undefined): void {
    const { raw } = this.reply;
    if (lastBytes && !raw.headersSent)
      this.writeHead(this.body!.isAlwaysChunked ? undefined : lastBytes.length);
    raw.setTimeout(this.settings.stallTimeout).end(lastBytes);
  }

  private shouldCompress(firstBytes: Uint8Array): boolean {
    const { request } = this.reply;
    return (
      firstBytes.length >= COMPRESSED_BYTES_MIN &&
      !this.body!.isCompressed &&
      request.headers['accept-encoding'] !== undefined &&
      compressesFor(clientOf(request).address, this.settings) &&
      acceptsGzip(request.headers)
    );
  }

  private writeHead(contentLength: number | undefined): void {
    const { raw, request } = this.reply.hijack();
    const { warning } = tagOf(request.raw);
    if (warning !== undefined) raw.setHeader(WARNING_HEADER, warning);
    if (this.gzip) raw.setHeader('content-encoding', 'gzip');
    if (contentLength !== undefined) raw.setHeader('content-length', contentLength);
    raw.setHeader('cache-control', 'no-store').writeHead(200, this.body!.headers);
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
