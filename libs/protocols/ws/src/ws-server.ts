import { type IncomingMessage, type Server as HttpServer, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { type BeforeApplicationShutdown, Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { type ServerOptions, WebSocketServer } from 'ws';
import { bearerToken, ClientInfoResolver, OriginPolicy, RateLimited } from '#identity/auth';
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
import { type ClientSession, ClientSessions } from '#query/session';
import { ChannelsService } from './channels.service.js';
import { MessageHandlers } from './message-handlers.js';
import { type ConnectionDependencies, GOING_AWAY, WsConnection } from './ws-connection.js';

/** zlib's output buffer. Each time it fills costs a trip to another thread, and each compressing socket keeps one. */
const DEFLATE_CHUNK_BYTES = 64 * 1024;

const REFUSAL_STATUS: Partial<Record<ErrorCode, number>> = {
  unauthenticated: 401,
  forbidden: 403,
  rate_limited: 429,
};

/** Accepts WebSocket upgrades on any path of the HTTP port, and creates a `WsConnection` for each. */
@Injectable()
export class WsServer implements OnModuleInit, BeforeApplicationShutdown {
  private readonly plain: WebSocketServer;
  private readonly deflating: WebSocketServer;
  private readonly connections: Set<WsConnection> = new Set();
  private readonly policy: OriginPolicy;
  private readonly dependencies: ConnectionDependencies;

  constructor(
    private readonly http: HttpAdapterHost,
    private readonly clientResolver: ClientInfoResolver,
    private readonly traffic: Traffic,
    private readonly sessions: ClientSessions,
    private readonly channels: ChannelsService,
    handlers: MessageHandlers,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.plain = newServer(settings, false);
    this.deflating = newServer(settings, {
      threshold: COMPRESSED_BYTES_MIN,
      serverNoContextTakeover: true,
      zlibDeflateOptions: { level: COMPRESSION_LEVEL, chunkSize: DEFLATE_CHUNK_BYTES },
    });
    this.policy = new OriginPolicy(settings);
    this.dependencies = { handlers: handlers.table, sessions, settings, logger };
  }

  onModuleInit(): void {
    const server = this.http.httpAdapter.getHttpServer() as HttpServer;
    server.on('upgrade', (request: IncomingMessage, raw: Duplex, head: Buffer) => {
      if (request.headers.upgrade?.toLowerCase() === 'websocket') void this.upgrade(request, raw, head);
      else serveAsPlainHttp(server, request, raw, head);
    });
  }

  beforeApplicationShutdown(): void {
    this.plain.close();
    this.deflating.close();
    for (const { writer } of this.connections) writer.close(GOING_AWAY, 'The server is shutting down.');
  }

  private async upgrade(request: IncomingMessage, raw: Duplex, head: Buffer): Promise<void> {
    // Node has removed its own error listener, and the client may disconnect while we look its token up.
    raw.on('error', () => undefined);
    const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ''));
    let session: ClientSession;
    try {
      session = await this.openSession(request, raw, query);
    } catch (thrown) {
      const tag = tagOf(request);
      return refuse(raw, toDomainError(thrown, this.logger, tag), tag);
    }
    this.traffic.reassign(request.socket, 'ws');
    // With compression, an unauthenticated client could make us inflate far more than the little that it may send.
    const mayDeflate = session.isLoggedIn && compressesFor(session.clientInfo.address, this.settings);
    (mayDeflate ? this.deflating : this.plain).handleUpgrade(request, raw, head, (socket) => {
      const isSqlRooms = query.get('protocol') === 'sqlrooms';
      const connection = new WsConnection(socket, raw, session, isSqlRooms, this.dependencies);
      this.connections.add(connection);
      socket.once('close', () => {
        this.connections.delete(connection);
        for (const channel of connection.channels) this.channels.unsubscribe(connection, channel);
      });
    });
  }

  /** Mosaic can carry a token or a ticket only in its URL. If the upgrade has neither, the first message must log in. */
  private async openSession(
    request: IncomingMessage,
    raw: Duplex,
    query: URLSearchParams,
  ): Promise<ClientSession> {
    const { headers } = request;
    this.policy.checkHost(headers.host);
    this.policy.checkOrigin(headers.origin, headers.host);
    const session = this.sessions.accept(this.clientResolver.ofRequest('ws', request));
    raw.once('close', () => void session.close());

    const tag = tagOf(request);
    const secret = bearerToken(headers.authorization) ?? query.get('token') ?? undefined;
    // A ticket's plus signs arrive as spaces unless they were escaped.
    const ticket = query.get('ticket')?.replaceAll(' ', '+');
    if (!session.isLoggedIn && (secret ?? ticket) !== undefined)
      await session.logIn(secret === undefined ? { ticket } : { secret }, tag);
    if (session.isLoggedIn) session.countRequest(tag);
    else await session.countPublicRequest();
    return session;
  }
}

function newServer(
  settings: Settings,
  perMessageDeflate: ServerOptions['perMessageDeflate'],
): WebSocketServer {
  const maxPayload = settings.wsMaxMessageSize;
  return new WebSocketServer({ noServer: true, clientTracking: false, maxPayload, perMessageDeflate }).on(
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
 * socket once anyone listens for upgrades. This hands it back, with the request rewritten without its Upgrade header.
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
