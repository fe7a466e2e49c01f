import { type AddressInfo, createServer, type Server as NetServer, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { Inject, Injectable } from '@nestjs/common';
import { type CustomTransportStrategy, Server } from '@nestjs/microservices';
import { ClientInfoResolver } from '#identity/auth';
import { connectionDropper, type Logger, LOGGER, SETTINGS, toDomainError, Traffic } from '#platform/common';
import type { Settings } from '#platform/config';
import { type ClientSession, ClientSessions } from '#query/session';
import { refuseConnection, RespConnection } from './resp-connection.js';

/** This many connections over the limit get an error reply. Any more are dropped without one. */
const REFUSALS_AT_ONCE = 64;

/** TCP keep-alive detects peers that vanished without closing, which would otherwise hold a transaction open. */
const KEEP_ALIVE_MS = 60_000;

/**
 * The listener for Luna's protocol, as a custom transport of `@nestjs/microservices`. Nest opens and closes it.
 * Frames go straight to `SQL_COMMANDS`, since Nest's dispatch costs reflection and an observable for each.
 */
@Injectable()
export class RespTransport extends Server implements CustomTransportStrategy {
  override transportId: symbol = Symbol('RESP');
  private readonly connections: Set<RespConnection> = new Set();
  private readonly listener: NetServer;
  private readonly dropConnections: () => void;

  constructor(
    private readonly clientResolver: ClientInfoResolver,
    private readonly sessions: ClientSessions,
    traffic: Traffic,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly log: Logger,
  ) {
    super();
    const options = {
      allowHalfOpen: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: KEEP_ALIVE_MS,
    };
    const accept = (socket: Socket): void => this.accept(socket);
    this.listener = settings.tls
      ? createTlsServer({ ...options, ...settings.tls, handshakeTimeout: settings.stallTimeout }, accept).on(
          'tlsClientError',
          (_, socket) => socket.destroy(),
        )
      : createServer(options, accept);
    traffic.follow('resp', this.listener);
    this.dropConnections = connectionDropper(this.listener);
    this.listener.maxConnections = settings.maxConnections + REFUSALS_AT_ONCE;
  }

  get port(): number {
    return (this.listener.address() as AddressInfo).port;
  }

  listen(callback: (error?: Error) => void): void {
    this.listener.once('error', callback).listen(this.settings.respPort, this.settings.respHost, () => {
      this.listener
        .off('error', callback)
        .on('error', (error) => this.log.error({ err: error }, 'RESP listener'));
      callback();
    });
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.listener.close(resolve));
    for (const connection of this.connections) connection.close();
    this.dropConnections();
    await closed;
  }

  on(event: string, listener: Function): void {
    this.listener.on(event, listener as () => void);
  }

  unwrap<T>(): T {
    return this.listener as T;
  }

  private accept(socket: Socket): void {
    socket.on('error', (error) => this.log.debug({ err: error }, 'RESP connection failed'));
    let session: ClientSession;
    try {
      session = this.sessions.accept(this.clientResolver.of('resp', socket.remoteAddress));
    } catch (error) {
      return refuseConnection(socket, toDomainError(error, this.log).message);
    }
    const connection = new RespConnection(socket, session, this.settings, this.log);
    this.connections.add(connection);
    socket.once('close', () => this.connections.delete(connection));
  }
}
