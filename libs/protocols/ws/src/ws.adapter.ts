import { EventEmitter } from 'node:events';
import { type IncomingMessage, type Server as HttpServer, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { Inject, Injectable, type WebSocketAdapter, type WsMessageHandler } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import {
  Authenticator,
  bearerToken,
  OriginPolicy,
  RateLimited,
  RateLimits,
  ClientInfoResolver,
} from '#identity/auth';
import {
  COMPRESSED_BYTES_MIN,
  compressesFor,
  COMPRESSION_LEVEL,
  type DomainError,
  type ErrorCode,
  type Logger,
  LOGGER,
  REQUEST_ID_HEADER,
  type RequestTag,
  SETTINGS,
  tagOf,
  toDomainError,
  Traffic,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { SessionsService } from '#query/pipeline';
import type { Outbox } from './outbox.js';
import { type Opening, WsConnection } from './ws-connection.js';

const GOING_AWAY = 1001;
/** Each is a trip to another thread, and each socket that has deflated keeps one. */
const DEFLATED_PART_BYTES = 64 * 1024;
const REFUSAL_STATUS: Partial<Record<ErrorCode, number>> = {
  unauthenticated: 401,
  forbidden: 403,
  rate_limited: 429,
};

/** Takes WebSocket upgrades on any path of the HTTP port, and hands Nest's gateway a `WsConnection` for each. */
@Injectable()
export class WsAdapter implements WebSocketAdapter<EventEmitter, WsConnection> {
  private readonly connections: EventEmitter = new EventEmitter();
  private readonly plain: WebSocketServer;
  private readonly deflating: WebSocketServer;
  private readonly outboxes: WeakMap<WebSocket, Outbox> = new WeakMap();
  private readonly policy: OriginPolicy;

  constructor(
    private readonly http: HttpAdapterHost,
    readonly authenticator: Authenticator,
    readonly limits: RateLimits,
    private readonly clientResolver: ClientInfoResolver,
    private readonly traffic: Traffic,
    readonly sessions: SessionsService,
    @Inject(SETTINGS) readonly settings: Settings,
    @Inject(LOGGER) readonly logger: Logger,
  ) {
    this.plain = newServer(settings, false);
    this.deflating = newServer(settings, {
      threshold: COMPRESSED_BYTES_MIN,
      serverNoContextTakeover: true,
      zlibDeflateOptions: { level: COMPRESSION_LEVEL, chunkSize: DEFLATED_PART_BYTES },
    });
    this.policy = new OriginPolicy(settings);
  }

  create(): EventEmitter {
    const server = this.http.httpAdapter.getHttpServer() as HttpServer;
    server.on('upgrade', (request: IncomingMessage, raw: Duplex, head: Buffer) => {
      if (request.headers.upgrade?.toLowerCase() === 'websocket') void this.upgrade(request, raw, head);
      else serveAsPlainHttp(server, request, raw, head);
    });
    return this.connections;
  }

  bindClientConnect(server: EventEmitter, callback: Function): void {
    server.on('connection', callback as () => void);
  }

  bindClientDisconnect(connection: WsConnection, callback: Function): void {
    connection.socket.once('close', () => void callback());
  }

  bindMessageHandlers(connection: WsConnection, handlers: WsMessageHandler[]): void {
    connection.handlers = new Map(
      handlers.map(({ message, callback }) => [message, async (exchange) => callback(exchange)]),
    );
  }

  close(): void {
    for (const server of [this.plain, this.deflating]) {
      server.close();
      for (const socket of server.clients)
        this.outboxes.get(socket)?.close(GOING_AWAY, 'The server is shutting down.');
    }
  }

  private async upgrade(request: IncomingMessage, raw: Duplex, head: Buffer): Promise<void> {
    // Node has taken its own listener off, and the client may leave while we look its token up.
    raw.on('error', () => undefined);
    let opening: Opening;
    try {
      opening = await this.admit(request);
    } catch (thrown) {
      const tag = tagOf(request);
      return refuse(raw, toDomainError(thrown, this.logger, tag), tag);
    }
    this.traffic.reassign(request.socket, 'ws');
    // A stranger could make us unpack far more than the little that it may send.
    const mayDeflate = opening.caller && compressesFor(opening.clientInfo.address, this.settings);
    (mayDeflate ? this.deflating : this.plain).handleUpgrade(request, raw, head, (socket) => {
      const connection = new WsConnection(socket, raw, opening, this);
      this.outboxes.set(socket, connection.outbox);
      this.connections.emit('connection', connection);
    });
  }

  /** Mosaic can carry a token or a ticket only in its URL. Without one here, the first message must log in. */
  private async admit(request: IncomingMessage): Promise<Opening> {
    const { headers, url = '' } = request;
    this.policy.checkHost(headers.host);
    this.policy.checkOrigin(headers.origin, headers.host);
    const clientInfo = this.clientResolver.ofRequest('ws', request);
    const query = new URLSearchParams(url.replace(/^[^?]*/, ''));
    const token = bearerToken(headers.authorization) ?? query.get('token') ?? undefined;
    // A ticket's plus signs arrive as spaces unless they were escaped.
    const ticket = query.get('ticket')?.replaceAll(' ', '+');
    let caller = this.authenticator.anonymous(clientInfo);
    if (token !== undefined) caller ??= await this.authenticator.authenticate(clientInfo, token);
    if (ticket !== undefined) caller ??= await this.authenticator.redeem(clientInfo, ticket);
    await (caller ? this.limits.takeRequest(caller) : this.limits.takePublic(clientInfo));
    return { clientInfo, caller, isSqlRooms: query.get('protocol') === 'sqlrooms' };
  }
}

function newServer(
  settings: Settings,
  perMessageDeflate: ServerOptions['perMessageDeflate'],
): WebSocketServer {
  return new WebSocketServer({ noServer: true, maxPayload: settings.wsMaxMessageSize, perMessageDeflate }).on(
    'headers',
    (lines, request) => lines.push(`${REQUEST_ID_HEADER}: ${tagOf(request).id}`),
  );
}

function refuse(raw: Duplex, error: DomainError, tag: RequestTag): void {
  const status = REFUSAL_STATUS[error.code] ?? 503;
  const lines = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'Connection: close',
    `${REQUEST_ID_HEADER}: ${tag.id}`,
    'Content-Type: text/plain; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(error.message)}`,
    ...(error instanceof RateLimited ? [`Retry-After: ${error.retryAfterSeconds}`] : []),
  ];
  raw.end([...lines, '', error.message].join('\r\n'), () => raw.destroy());
}

/**
 * Java's HTTP client and `curl --http2` offer to upgrade every request to HTTP/2, and Node hands over each such
 * socket once anyone listens for upgrades. It goes back with the request as it would be without the offer.
 */
function serveAsPlainHttp(
  server: HttpServer,
  { method, url, httpVersion, rawHeaders }: IncomingMessage,
  raw: Duplex,
  head: Buffer,
): void {
  const lines = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[at + 1]}` : [],
  );
  const request = [`${method} ${url} HTTP/${httpVersion}`, ...lines, '', ''].join('\r\n');
  raw.unshift(Buffer.concat([Buffer.from(request, 'latin1'), head]));
  server.emit('encrypted' in raw ? 'secureConnection' : 'connection', raw);
}
