import {
  constants,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ReusedBuffer } from '#engine/columnar';
import {
  clientWentAway,
  DomainError,
  REQUEST_ID_HEADER,
  type RequestTag,
  stalled,
  tagFrom,
  WARNING_HEADER,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { Message } from '../wire/protobuf.js';
import { type Frame, messageFrame, toBuffer } from './frame.js';
import { ACCEPTED_ENCODINGS, RequestStream } from './request-stream.js';
import { Status, toStatus } from './status.js';

const CONTENT_TYPE = 'application/grpc+proto';
const TIMEOUT = /^(\d{1,8})\s*([HMSmun])$/;
const UNIT_MS: Readonly<Record<string, number>> = {
  H: 3_600_000,
  M: 60_000,
  S: 1000,
  m: 1,
  u: 1e-3,
  n: 1e-6,
};
const TIMER_MS_MAX = 2 ** 31 - 1;

/** gRPC allows only printable ASCII in a text header. */
const HEADER_VALUE = /^[ -~]*$/;

/**
 * How long an upload may stay silent once its client has sent another statement. ADBC leaves an upload open when its
 * source fails, and its next statement would then wait behind it.
 */
const BLOCKING_UPLOAD_SILENCE_MS = 5000;

/**
 * One gRPC call on an HTTP/2 stream, read and written at the pace of its slower side. Every method is served as a
 * stream in both directions. So a handler starts before any message is read, and can authenticate the call first.
 */
export class GrpcCall {
  /** A DoGet takes over the tag of the call that started its statement. */
  tag: RequestTag;
  private requests: RequestStream | undefined;
  private replyBuffer: ReusedBuffer | undefined;
  private replyHeaders: Readonly<Record<string, string>> | undefined;
  private lastReply: Buffer | undefined;
  private hasEnded: boolean = false;
  private hasStatus: boolean = false;
  private abortReason: DomainError | undefined;
  private controller: AbortController | undefined;
  private readonly endListeners: ((abortReason: DomainError | undefined) => void)[] = [];
  private rejectSend: ((reason: DomainError) => void) | undefined;
  private isReceiving: boolean = false;
  private silenceTimer: NodeJS.Timeout | undefined;
  /** The deadline until the call has its status, and then the limit for closing the stream. */
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly headers: IncomingHttpHeaders,
    readonly peerAddress: string | undefined,
    private readonly settings: Settings,
  ) {
    this.tag = tagFrom((name) => this.header(name) || undefined);
    stream.on('close', () => {
      clearTimeout(this.timer);
      if (!this.hasEnded) this.end(clientWentAway());
    });
  }

  /** Aborts when the call is cancelled, stalls, passes its deadline or loses its connection. It is created on demand. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.abortReason) this.controller.abort(this.abortReason);
    return this.controller.signal;
  }

  header(name: string): string | undefined {
    const value = this.headers[name];
    return typeof value === 'string' && HEADER_VALUE.test(value) ? value : undefined;
  }

  /** Calls `listener` when the call is aborted or gets its status, whichever is first, or now if it has. */
  onEnd(listener: (abortReason: DomainError | undefined) => void): void {
    if (this.hasEnded) listener(this.abortReason);
    else this.endListeners.push(listener);
  }

  /** Applies the client's `grpc-timeout` header. Throws if it is malformed. */
  startDeadline(): void {
    const given = this.header('grpc-timeout');
    if (given === undefined) return;
    const match = TIMEOUT.exec(given);
    if (!match) throw new DomainError('internal', `Invalid grpc-timeout value "${given}"`);
    this.timer = setTimeout(
      () => {
        this.end(clientWentAway());
        this.finish(new DomainError('timed_out', 'Deadline exceeded'));
      },
      Math.min(Math.floor(Number(match[1]) * UNIT_MS[match[2]!]!), TIMER_MS_MAX),
    );
  }

  /** The client has sent another statement, which must wait for this call. If this is an upload that is silent, it ends. */
  yieldSession(): void {
    if (this.silenceTimer || this.hasEnded) return;
    this.silenceTimer = setInterval(() => {
      if (!this.isReceiving) return;
      this.end(
        new DomainError('cancelled', 'The upload went silent, and its client has sent another statement.'),
      );
    }, BLOCKING_UPLOAD_SILENCE_MS);
  }

  /** The one message of a call that is not an upload. */
  async receiveOne<T>(type: Message<T>): Promise<T> {
    const encoded = await this.receive();
    if (!encoded) throw new DomainError('invalid_request', `The call lacks its ${type.name} message.`);
    this.checkRequestSize(encoded);
    return type.decode(encoded);
  }

  /** The next message, or undefined once the client has ended its side. Throws if the call was cut off. */
  async receive(): Promise<Buffer | undefined> {
    this.requireOpen();
    const { maxMessageSize, maxRequestSize } = this.settings;
    const requests = (this.requests ??= new RequestStream(
      this.stream,
      this.header('grpc-encoding') ?? 'identity',
      Math.max(maxMessageSize, maxRequestSize),
    ));
    const stallTimer = requests.isReady ? undefined : this.startStallTimer('sent');
    this.isReceiving = true;
    this.silenceTimer?.refresh();
    try {
      const message = await requests.next();
      // A broken connection can end the stream a moment before it closes it.
      if (!message) await nextTurn();
      this.requireOpen();
      return message;
    } finally {
      this.isReceiving = false;
      clearTimeout(stallTimer);
    }
  }

  /** Lets a later message reuse the memory of the received message that `part` is a view of. */
  releaseMessage(part: Uint8Array): void {
    this.requests?.release(part);
  }

  checkRequestSize({ length }: Uint8Array): void {
    const { maxRequestSize } = this.settings;
    if (length <= maxRequestSize) return;
    throw new DomainError(
      'too_large',
      `The request is larger than ${maxRequestSize} bytes (--max-request-size).`,
    );
  }

  /** Sets the headers of the reply. They are written with its first message, and the first call decides them. */
  setHeaders(headers: Readonly<Record<string, string>> | undefined): void {
    this.replyHeaders ??= headers;
  }

  /** The call's only or last message. */
  reply<T>(type: Message<T>, value: Partial<T>): void {
    this.sendLast(messageFrame(type.encode(value)));
  }

  /** The call's last frame. It is written together with the status, so there is nothing to wait for. */
  sendLast(frame: Frame): void {
    this.lastReply = toBuffer(frame);
  }

  /** One of a stream of messages. See `send`. */
  sendMessage<T>(type: Message<T>, value: Partial<T>): Promise<void> {
    return this.send(messageFrame(type.encode(value)));
  }

  /** Copies the frame at once, and resolves when it has been written. Wait for that before sending another. */
  send(frame: Frame): Promise<void> {
    return new Promise((resolve, reject) => {
      this.requireOpen();
      const bytes = this.bytesOf(frame);
      const stallTimer = this.startStallTimer('read');
      const settle = (reason?: DomainError): void => {
        clearTimeout(stallTimer);
        this.rejectSend = undefined;
        if (reason) reject(reason);
        else resolve();
      };
      this.rejectSend = settle;
      this.sendHeaders();
      // An error of the stream means only that the call is over.
      this.stream.write(bytes, (error) => settle(error ? clientWentAway() : undefined));
    });
  }

  /** Sends the status: OK, or that of `error`. Only the first call has an effect. */
  finish(error?: DomainError): void {
    if (this.isWritable) this.sendStatus(this.trailers(error), error ? undefined : this.lastReply);
    this.hasStatus = true;
    this.end(undefined);
  }

  private get isWritable(): boolean {
    return !this.hasStatus && !this.stream.destroyed && !this.stream.closed;
  }

  private requireOpen(): void {
    if (this.abortReason) throw this.abortReason;
    if (!this.isWritable) throw clientWentAway();
  }

  private sendHeaders(): void {
    if (this.stream.headersSent) return;
    const headers = {
      ':status': 200,
      'content-type': CONTENT_TYPE,
      'grpc-accept-encoding': ACCEPTED_ENCODINGS,
    };
    this.stream.respond(Object.assign(headers, this.replyHeaders), { waitForTrailers: true });
  }

  private bytesOf(frame: Frame): Buffer {
    if (Buffer.isBuffer(frame)) return frame;
    const bytes = (this.replyBuffer ??= new ReusedBuffer()).take(frame.byteLength);
    frame.copy(bytes, 0);
    return bytes;
  }

  private startStallTimer(verb: 'sent' | 'read'): NodeJS.Timeout {
    const { stallTimeout } = this.settings;
    return setTimeout(() => this.end(stalled(stallTimeout, verb)), stallTimeout);
  }

  /** The request id goes here, since a call may end without any headers. */
  private trailers(error: DomainError | undefined): OutgoingHttpHeaders {
    const trailers: OutgoingHttpHeaders = { 'grpc-status': Status.OK, [REQUEST_ID_HEADER]: this.tag.id };
    if (this.tag.warning !== undefined) trailers[WARNING_HEADER] = this.tag.warning;
    if (!error) return trailers;
    const { code, details } = toStatus(error);
    return { ...trailers, 'grpc-status': code, 'grpc-message': encodeURI(details) };
  }

  private sendStatus(trailers: OutgoingHttpHeaders, lastReply: Buffer | undefined): void {
    const { stream } = this;
    if (lastReply ?? this.replyHeaders) this.sendHeaders();
    if (stream.headersSent) {
      stream.on('wantTrailers', () => stream.sendTrailers(trailers)).end(lastReply);
    } else {
      stream.respond({ ':status': 200, 'content-type': CONTENT_TYPE, ...trailers }, { endStream: true });
    }
    // The status waits behind any unread reply, and the stream stays open until the client has ended its side too.
    // Meanwhile it holds its buffers, and keeps its connection from counting as idle.
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      stream.close(constants.NGHTTP2_CANCEL);
      stream.destroy();
    }, this.settings.idleTimeout).unref();
  }

  private end(abortReason: DomainError | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.abortReason = abortReason;
    clearInterval(this.silenceTimer);
    if (this.requests) this.requests.discard(abortReason);
    else this.stream.resume();
    this.rejectSend?.(abortReason ?? clientWentAway());
    if (abortReason) this.controller?.abort(abortReason);
    for (const listener of this.endListeners) listener(abortReason);
  }
}
