import { EventEmitter } from 'node:events';
import { type IncomingMessage, type Server as HttpServer, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { Inject, Injectable, type WebSocketAdapter, type WsMessageHandler } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { WebSocketServer } from 'ws';
import { Authenticator, bearerToken, OriginPolicy } from '#auth';
import { LOGGER, type Logger, SETTINGS, toDomainError } from '#common';
import type { Settings } from '#config';
import { SessionsService } from '#query';
import { type Opening, WsConnection } from './ws-connection.js';

const GOING_AWAY = 1001;

/** Takes WebSocket upgrades on any path of the HTTP port, and hands Nest's gateway a `WsConnection` for each. */
@Injectable()
export class WsAdapter implements WebSocketAdapter<EventEmitter, WsConnection> {
  private readonly connections: EventEmitter = new EventEmitter();
  private readonly sockets: WebSocketServer;
  private readonly policy: OriginPolicy;

  constructor(
    private readonly http: HttpAdapterHost,
    readonly authenticator: Authenticator,
    readonly sessions: SessionsService,
    @Inject(SETTINGS) readonly settings: Settings,
    @Inject(LOGGER) readonly logger: Logger,
  ) {
    this.sockets = new WebSocketServer({ noServer: true, maxPayload: settings.wsMaxMessageSize });
    this.policy = new OriginPolicy(settings);
  }

  create(): EventEmitter {
    const server = this.http.httpAdapter.getHttpServer() as HttpServer;
    server.on('upgrade', (request: IncomingMessage, raw: Duplex, head: Buffer) => {
      if (request.headers.upgrade?.toLowerCase() === 'websocket') this.upgrade(request, raw, head);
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
    this.sockets.close();
    for (const socket of this.sockets.clients) socket.close(GOING_AWAY, 'The server is shutting down.');
  }

  private upgrade(request: IncomingMessage, raw: Duplex, head: Buffer): void {
    let opening: Opening;
    try {
      opening = this.admit(request);
    } catch (thrown) {
      const { code, message } = toDomainError(thrown, this.logger);
      const status = code === 'unauthenticated' ? 401 : 403;
      const headers = `Connection: close\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: ${Buffer.byteLength(message)}`;
      raw
        .on('error', () => undefined)
        .end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${message}`, () =>
          raw.destroy(),
        );
      return;
    }
    this.sockets.handleUpgrade(request, raw, head, (socket) =>
      this.connections.emit('connection', new WsConnection(socket, raw, opening, this)),
    );
  }

  /** Mosaic can carry a token only in its URL. Without one here, the first message must log in. */
  private admit({ headers, url = '' }: IncomingMessage): Opening {
    this.policy.checkHost(headers.host);
    this.policy.checkOrigin(headers.origin, headers.host);
    const query = new URLSearchParams(url.replace(/^[^?]*/, ''));
    const token = bearerToken(headers.authorization) ?? query.get('token') ?? undefined;
    const isLater = token === undefined && this.authenticator.isRequired;
    return {
      caller: isLater ? undefined : this.authenticator.authenticate('ws', token),
      isSqlRooms: query.get('protocol') === 'sqlrooms',
    };
  }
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
