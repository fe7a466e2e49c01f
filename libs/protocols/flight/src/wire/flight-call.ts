import { constants, type Http2Stream } from 'node:http2';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Metadata, type ServerDuplexStream } from '@grpc/grpc-js';
import type { ClientInfoResolver } from '#identity/auth';
import {
  clientWentAway,
  DomainError,
  REQUEST_ID_HEADER,
  type RequestTag,
  stalled,
  tagFrom,
  untilAborted,
  type ClientInfo,
  WARNING_HEADER,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { asksForFresh } from '#query/pipeline';
import { asBuffer, type Frame, frameSerializer } from './frame.js';
import { MessageReader } from './message-reader.js';
import type { Message } from './protobuf.js';

/** Every method is served as a stream in both directions: see the transport. */
export type GrpcStream = ServerDuplexStream<Buffer, Frame>;

/** What we lean on of grpc-js's own object for a call. */
interface InnerCall {
  readonly stream: Http2Stream;
  readonly maxReceiveMessageSize: number;
  decoder: Pick<MessageReader, 'write'>;
  serializeMessage: (frame: Frame) => Buffer;
}

/** ADBC leaves an upload open when its source fails, and then waits for its next statement. */
const PATIENCE_IN_THE_WAY_MS = 5000;

/** One gRPC call, read and written at the pace of its slower side. */
export class FlightCall {
  /** A fetch takes over that of the call which started its statement. */
  tag: RequestTag;
  private readonly departure: AbortController = new AbortController();
  private readonly incoming: AsyncIterator<Buffer>;
  private isReceiving: boolean = false;
  private impatience: NodeJS.Timeout | undefined;

  constructor(
    private readonly stream: GrpcStream,
    private readonly settings: Settings,
    private readonly clientResolver: ClientInfoResolver,
  ) {
    this.tag = tagFrom((name) => this.headers(name).join() || undefined);
    // The stream would read 16 messages ahead, whatever their size, and grpc-js has no option for that.
    (stream as unknown as { _readableState: { highWaterMark: number } })._readableState.highWaterMark = 1;
    // It asks for one message only when the last has left, and would take new memory for each.
    this.inner.serializeMessage = frameSerializer();
    this.incoming = stream.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer>;
    if (stream.cancelled) this.departure.abort(clientWentAway());
    stream.once('cancelled', () => this.departure.abort(clientWentAway()));
  }

  /** Aborts when the call is cancelled, passes its deadline, loses its connection, or has ended. */
  get signal(): AbortSignal {
    return this.departure.signal;
  }

  headers(name: string): string[] {
    return this.stream.metadata.get(name).map(String);
  }

  get clientInfo(): ClientInfo {
    const peer = this.stream.getPeer().replace(/:\d+$/, '');
    const clientInfo = this.clientResolver.of(
      'flight',
      peer,
      this.headers('x-forwarded-for').join(),
      this.headers('user-agent')[0],
    );
    return { ...clientInfo, tag: this.tag };
  }

  /** A call may end without headers, but it always has these. */
  get trailers(): Metadata {
    const metadata = new Metadata();
    metadata.set(REQUEST_ID_HEADER, this.tag.id);
    if (this.tag.warning !== undefined) metadata.set(WARNING_HEADER, this.tag.warning);
    return metadata;
  }

  get skipsCache(): boolean {
    return this.headers('cache-control').some(asksForFresh);
  }

  /** Has an effect once, and only before the first reply. */
  sendHeaders(headers: Readonly<Record<string, string>>): void {
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    this.stream.sendMetadata(metadata);
  }

  /** The client has sent another statement, which waits for this call. If this is a silent upload, it ends. */
  makeWay(): void {
    if (this.impatience || this.signal.aborted) return;
    this.impatience = setInterval(() => {
      if (!this.isReceiving) return;
      this.departure.abort(
        new DomainError('cancelled', 'The upload went silent, and its client has sent another statement.'),
      );
    }, PATIENCE_IN_THE_WAY_MS);
    this.signal.addEventListener('abort', () => clearInterval(this.impatience));
  }

  /** The one message of a call that is not an upload. */
  async request<T>(type: Message<T>): Promise<T> {
    const encoded = await this.receive();
    if (!encoded) throw new DomainError('invalid_request', `The call lacks its ${type.name} message.`);
    this.checkRequestSize(encoded);
    return type.decode(encoded);
  }

  checkRequestSize({ length }: Uint8Array): void {
    const { maxRequestSize } = this.settings;
    if (length <= maxRequestSize) return;
    throw new DomainError(
      'too_large',
      `The request is larger than ${maxRequestSize} bytes (--max-request-size).`,
    );
  }

  /** Call it before the first `receive`. Returns the function that gives a message's memory back, by any part of it. */
  receiveIntoReusedMemory(): (part: Uint8Array) => void {
    const reader = (this.inner.decoder = new MessageReader(this.inner.maxReceiveMessageSize));
    return (part) => reader.takeBack(part);
  }

  /** The next message, or nothing once the client has said that it sent all. Throws if it was cut off. */
  async receive(): Promise<Buffer | undefined> {
    this.isReceiving = true;
    this.impatience?.refresh();
    const next = await this.patiently(this.incoming.next(), 'sent');
    this.isReceiving = false;
    if (!next.done) return next.value;
    // A broken connection can end the stream a moment before it cancels the call.
    await nextTurn();
    this.signal.throwIfAborted();
    return undefined;
  }

  reply<T>(type: Message<T>, value: Partial<T>): Promise<void> {
    return this.send(asBuffer(type.encode(value)));
  }

  /** Copies the frame at once if no other is on its way, and resolves when it has left. */
  send(frame: Frame): Promise<void> {
    if (this.signal.aborted) return Promise.reject(this.signal.reason as Error);
    return this.patiently(
      new Promise((resolve, reject) =>
        this.stream.write(frame, (error?: Error) => (error ? reject(error) : resolve())),
      ),
      'read',
    );
  }

  /**
   * For a call that has its status. That waits behind any unread reply, and the stream also lasts until the client
   * has ended its side. Meanwhile it holds its buffers, and keeps the connection from counting as idle.
   */
  letGo(): void {
    const { stream } = this.inner;
    if (stream.destroyed) return;
    const timer = setTimeout(() => {
      stream.close(constants.NGHTTP2_CANCEL);
      stream.destroy();
    }, this.settings.idleTimeout).unref();
    stream.once('close', () => clearTimeout(timer));
  }

  private get inner(): InnerCall {
    return (this.stream as unknown as { call: InnerCall }).call;
  }

  private async patiently<T>(work: Promise<T>, verb: 'sent' | 'read'): Promise<T> {
    const { stallTimeout } = this.settings;
    const timer = setTimeout(() => this.departure.abort(stalled(stallTimeout, verb)), stallTimeout);
    try {
      // The stream's own errors mean only that the call is over.
      return await untilAborted(
        work.catch(() => Promise.reject(clientWentAway())),
        this.signal,
      );
    } finally {
      clearTimeout(timer);
    }
  }
}
