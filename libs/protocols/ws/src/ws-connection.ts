import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { DomainError, type Logger, Semaphore, toDomainError } from '#platform/common';
import type { Settings } from '#platform/config';
import type { ClientSession, ClientSessions, Disconnect, LoginCredentials } from '#query/session';
import { type ClientMessage, INVALID_MESSAGE, parseMessage } from './client-message.js';
import { isMessageType, kindOf, type MessageType } from './message-types.js';
import { MessageWriter } from './message-writer.js';
import { RequestQueue, UNANSWERED_MAX } from './request-queue.js';
import { invalid, WsRequest } from './ws-request.js';

/** Each handler sends its own reply. What it throws becomes an error reply. */
export type HandlerTable = Readonly<
  Record<MessageType, (connection: WsConnection, request: WsRequest) => Promise<void> | void>
>;

export interface ConnectionDependencies {
  readonly handlers: HandlerTable;
  readonly sessions: ClientSessions;
  readonly settings: Settings;
  readonly logger: Logger;
}

/** The limit for all input before the login, so that an unauthenticated client cannot make us buffer a large message. */
const UNAUTHENTICATED_BYTES_MAX = 2 ** 20;

/** SQLRooms' connector fails all its pending queries on exactly this error text. */
const UNAUTHORIZED = 'unauthorized';

const PING_EVERY_MS = 30_000;
const DISCONNECT_LINGER_MS = 500;
export const GOING_AWAY = 1001;
const POLICY_VIOLATION = 1008;

/** One WebSocket: it parses and dispatches messages, and closes when its peer is gone or idle. */
export class WsConnection {
  readonly writer: MessageWriter;
  readonly requests: RequestQueue;
  /** One large result at a time is built and sent, which bounds the socket's memory. */
  readonly largeResults: Semaphore;
  readonly channels: Set<string> = new Set();
  /** The messages that arrived while a login is being checked. */
  private deferred: [data: Buffer, isBinary: boolean][] | undefined;
  private isPeerAlive: boolean = true;

  /** With `isSqlRooms`, a query without an id is given one, and so gets SQLRooms' reply shapes. */
  constructor(
    private readonly socket: WebSocket,
    raw: Duplex,
    readonly session: ClientSession,
    private readonly isSqlRooms: boolean,
    private readonly dependencies: ConnectionDependencies,
  ) {
    const { settings, logger } = dependencies;
    const { idleTimeout, stallTimeout, queueTimeout } = settings;
    const idleTimer = setInterval(() => this.closeIfIdle(), idleTimeout);
    const pingTimer = setInterval(() => this.checkPeer(), Math.min(PING_EVERY_MS, stallTimeout));
    this.writer = new MessageWriter(socket);
    this.writer.onProgress = (): void => void (this.isPeerAlive = true);
    this.requests = new RequestQueue(
      settings,
      (request, refusal) => this.answer(request, refusal),
      () => idleTimer.refresh(),
    );
    this.largeResults = new Semaphore({ capacity: 1, queueMax: UNANSWERED_MAX, queueTimeout });

    let unauthenticatedBytes = 0;
    raw.on('data', ({ length }: Buffer) => {
      this.isPeerAlive = true;
      if (!session.isLoggedIn && (unauthenticatedBytes += length) > UNAUTHENTICATED_BYTES_MAX)
        socket.terminate();
    });
    socket.on('message', (data: Buffer, isBinary) => {
      this.receive(data, isBinary);
      idleTimer.refresh();
    });
    socket.on('error', (error) => logger.debug({ err: error }, 'WebSocket failed'));
    socket.once('close', () => {
      clearInterval(idleTimer);
      clearInterval(pingTimer);
      this.requests.close();
    });
    session.onDisconnect((disconnect) => this.disconnect(disconnect));
  }

  private receive(data: Buffer, isBinary: boolean): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    if (this.deferred) return void this.deferred.push([data, isBinary]);
    const message = parseMessage(data, isBinary);
    const kind = kindOf(message.type);
    const needsId = this.isSqlRooms && kind === 'query' && message.queryId === undefined;
    const request = new WsRequest(needsId ? { ...message, queryId: randomUUID() } : message, this.writer);
    const { isLoggedIn } = this.session;
    if (message.type === 'auth') return isLoggedIn ? request.reply('authAck') : void this.logIn(request);
    if (!isLoggedIn) return request.fail(unauthorized());
    if (kind === 'control') return void this.answer(request);
    // Refused requests queue for their error replies too, so they need a limit of their own.
    if (this.requests.count >= 2 * UNANSWERED_MAX)
      return this.socket.close(POLICY_VIOLATION, 'Too many unanswered requests');
    this.requests.add(request);
  }

  private async answer(request: WsRequest, refusal?: unknown): Promise<void> {
    const { type, error } = request.message;
    try {
      this.session.countRequest(request.tag);
      if (refusal) throw refusal as Error;
      if (!isMessageType(type)) throw invalid(error ?? INVALID_MESSAGE);
      await this.dependencies.handlers[type](this, request);
    } catch (thrown) {
      this.fail(request, refusal ?? thrown);
    }
  }

  private fail(request: WsRequest, error: unknown): void {
    request.fail(toDomainError(error, this.dependencies.logger, request.tag));
  }

  /** A client may send queries right behind its `auth` message. They are handled once the login has been checked. */
  private async logIn(request: WsRequest): Promise<void> {
    const deferred: [Buffer, boolean][] = (this.deferred = []);
    this.socket.pause();
    try {
      await this.session.logIn(this.credentialsOf(request.message), request.tag);
      request.reply('authAck');
    } catch (error) {
      const isRefused = error instanceof DomainError && error.code === 'unauthenticated';
      this.fail(request, isRefused ? unauthorized() : error);
    }
    this.deferred = undefined;
    this.socket.resume();
    for (const [data, isBinary] of deferred) this.receive(data, isBinary);
  }

  private credentialsOf({ fields }: ClientMessage): LoginCredentials {
    const [token, ticket, username, password, code] = ['token', 'ticket', 'username', 'password', 'code'].map(
      (name) => (typeof fields[name] === 'string' ? fields[name] : undefined),
    );
    // SQLRooms' connector has only the field `token`, so that may hold a ticket.
    const isTicketAsToken = token !== undefined && this.dependencies.sessions.isTicket(token);
    return {
      ticket: ticket ?? (isTicketAsToken ? token : undefined),
      username,
      secret: password ?? token,
      code,
    };
  }

  private disconnect(disconnect: Disconnect): void {
    if (disconnect.cause === 'login_timeout') return this.socket.close(POLICY_VIOLATION, UNAUTHORIZED);
    const isTerminated = disconnect.cause === 'terminated';
    const error = isTerminated ? disconnect.message : UNAUTHORIZED;
    this.writer.sendText(JSON.stringify({ type: 'error', error }));
    // Not through the writer: a half-sent result must not be finished for a caller who may have lost the right to it.
    this.socket.close(POLICY_VIOLATION, isTerminated ? 'The session was closed' : UNAUTHORIZED);
    setTimeout(() => this.socket.terminate(), DISCONNECT_LINGER_MS).unref();
  }

  private checkPeer(): void {
    if (!this.isPeerAlive) return this.socket.terminate();
    this.isPeerAlive = false;
    this.socket.ping();
  }

  /** A subscriber may stay idle, unless it has a transaction open. */
  private closeIfIdle(): void {
    const isListening = this.channels.size > 0 && !this.session.isInTransaction;
    if (this.requests.count === 0 && !isListening) this.socket.close(GOING_AWAY, 'Idle');
  }
}

function unauthorized(): DomainError {
  return new DomainError('unauthenticated', UNAUTHORIZED);
}
