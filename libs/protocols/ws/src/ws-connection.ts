import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Authenticator, RateLimits } from '#identity/auth';
import {
  type Caller,
  type Logger,
  onAbort,
  toDomainError,
  Semaphore,
  type ClientInfo,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { Session, SessionsService } from '#query/pipeline';
import { Exchange, invalid } from './exchange.js';
import { logIn, unauthorized } from './log-in.js';
import { Outbox } from './outbox.js';
import { RequestLanes, UNANSWERED_MAX } from './request-lanes.js';
import { INVALID_MESSAGE, readRequest } from './request.js';

export interface Surroundings {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly authenticator: Authenticator;
  readonly limits: RateLimits;
  readonly sessions: SessionsService;
}

/** What the upgrade request said. */
export interface Opening {
  readonly clientInfo: ClientInfo;
  readonly caller: Caller | undefined;
  /** Whether a query without an id gets SQLRooms' shapes, under an id that we make up. */
  readonly isSqlRooms: boolean;
}

type Handler = (exchange: Exchange) => Promise<unknown>;

/** Answered at once, whatever queries are running. */
const CONTROL_TYPES = new Set(['auth', 'cancel', 'subscribe', 'unsubscribe', 'notify']);

/** Before its login, a client cannot make us hold a large message. */
const STRANGER_BYTES_MAX = 2 ** 20;

const PING_EVERY_MS = 30_000;
const LOGGED_OUT_LINGER_MS = 500;
const [GOING_AWAY, POLICY_VIOLATION] = [1001, 1008];

/** One socket: its login, its queries and whether its peer is still there. */
export class WsConnection {
  caller: Caller | undefined;
  handlers: ReadonlyMap<string, Handler> = new Map();
  readonly outbox: Outbox;
  readonly lanes: RequestLanes;
  /** One large result at a time is built and sent, which bounds what the socket holds. */
  readonly largeResults: Semaphore;
  readonly channels: Set<string> = new Set();
  private ownSession: Session | undefined;
  /** While a login is being checked, what came after it. */
  private heldBack: [data: Buffer, isBinary: boolean][] | undefined;
  private readonly closing: AbortController = new AbortController();
  private hasShownLife: boolean = true;

  constructor(
    readonly socket: WebSocket,
    raw: Duplex,
    private readonly opening: Opening,
    private readonly around: Surroundings,
  ) {
    const { idleTimeout, stallTimeout, queueTimeout } = around.settings;
    this.outbox = new Outbox(socket);
    const idleness = setInterval(() => this.closeIfIdle(), idleTimeout);
    this.lanes = new RequestLanes(around.settings, () => idleness.refresh());
    this.largeResults = new Semaphore({ capacity: 1, queueMax: UNANSWERED_MAX, queueTimeout });

    const pings = setInterval(() => this.checkPeer(), Math.min(PING_EVERY_MS, stallTimeout));
    const login = setTimeout(() => {
      if (!this.caller) socket.close(POLICY_VIOLATION, 'unauthorized');
    }, stallTimeout);
    let strangerBytes = 0;
    this.outbox.onProgress = (): void => void (this.hasShownLife = true);
    raw.on('data', ({ length }: Buffer) => {
      this.hasShownLife = true;
      if (!this.caller && (strangerBytes += length) > STRANGER_BYTES_MAX) socket.terminate();
    });
    socket.on('message', (data: Buffer, isBinary) => {
      idleness.refresh();
      this.receive(data, isBinary);
    });
    socket.on('error', (error) => around.logger.debug({ err: error }, 'WebSocket failed'));
    socket.once('close', () => {
      for (const timer of [pings, login, idleness]) clearTimeout(timer);
      this.lanes.cancelAll();
      void this.ownSession?.close();
      this.closing.abort();
    });
    if (opening.caller) this.admit(opening.caller);
  }

  /** Mosaic's servers keep one DuckDB connection, and its clients count on their temporary tables. */
  get session(): Session {
    return this.ownSession!;
  }

  fail(exchange: Exchange, error: unknown): void {
    exchange.fail(toDomainError(error, this.around.logger, exchange.tag));
  }

  private receive(data: Buffer, isBinary: boolean): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    if (this.heldBack) return void this.heldBack.push([data, isBinary]);
    const read = readRequest(data, isBinary);
    const isControl = CONTROL_TYPES.has(read.type ?? '');
    const needsId = this.opening.isSqlRooms && !isControl && this.handlers.has(read.type ?? '');
    const exchange = new Exchange(
      needsId ? { ...read, queryId: read.queryId ?? randomUUID() } : read,
      this.outbox,
    );
    if (read.type === 'auth') return this.caller ? exchange.reply('authAck') : void this.logIn(exchange);
    if (!this.caller) return exchange.fail(unauthorized());
    if (isControl) return void this.answer(exchange);
    // Refusals wait for their turn too, so even they must not pile up.
    if (this.lanes.count >= 2 * UNANSWERED_MAX)
      return this.socket.close(POLICY_VIOLATION, 'Too many unanswered requests');
    this.lanes.add(exchange, (refusal) => this.answer(exchange, refusal));
  }

  private async answer(exchange: Exchange, refusal?: unknown): Promise<void> {
    const { type = '', fault } = exchange.request;
    const handler = this.handlers.get(type);
    let limited: unknown;
    try {
      this.around.limits.takeRequest(this.caller!);
    } catch (error) {
      limited = error;
    }
    const reason: unknown = refusal ?? exchange.signal.reason ?? limited;
    if (reason || !handler) this.fail(exchange, reason ?? invalid(fault ?? INVALID_MESSAGE));
    else await handler(exchange);
  }

  /** A client may send its queries without waiting, so they wait here. */
  private async logIn(exchange: Exchange): Promise<void> {
    const heldBack: [Buffer, boolean][] = (this.heldBack = []);
    this.socket.pause();
    try {
      const clientInfo = { ...this.opening.clientInfo, tag: exchange.tag };
      this.admit(await logIn(this.around.authenticator, clientInfo, exchange.request));
      exchange.reply('authAck');
    } catch (error) {
      this.fail(exchange, error);
    }
    this.heldBack = undefined;
    this.socket.resume();
    for (const [data, isBinary] of heldBack) this.receive(data, isBinary);
  }

  private admit(caller: Caller): void {
    this.caller = caller;
    const stopWatching = onAbort(caller.ended, () => this.expel(unauthorized().message, 'unauthorized'));
    onAbort(this.closing.signal, () => {
      stopWatching();
      this.around.authenticator.release(caller);
    });
    if (caller.ended.aborted || this.closing.signal.aborted) return;
    // It takes a DuckDB connection only when it is first used, and lets an administrator see and end the socket.
    this.ownSession = this.around.sessions.open(caller);
    this.ownSession.onTerminated(({ message }) => this.expel(message, 'The session was closed'));
  }

  private expel(error: string, closeReason: string): void {
    this.outbox.note(JSON.stringify({ type: 'error', error }));
    // Ahead of a result that is half sent, whose rest the caller may no longer have.
    this.socket.close(POLICY_VIOLATION, closeReason);
    setTimeout(() => this.socket.terminate(), LOGGED_OUT_LINGER_MS).unref();
  }

  private checkPeer(): void {
    if (!this.hasShownLife) return this.socket.terminate();
    this.hasShownLife = false;
    this.socket.ping();
  }

  /** A subscriber is idle by nature, but may not hold a transaction open that way. */
  private closeIfIdle(): void {
    const isListening = this.channels.size > 0 && !this.ownSession?.isInTransaction;
    if (this.lanes.count === 0 && !isListening) this.socket.close(GOING_AWAY, 'Idle');
  }
}
