import { type AddressInfo, createServer, type Server as NetServer, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { Inject, Injectable } from '@nestjs/common';
import { type CustomTransportStrategy, Server } from '@nestjs/microservices';
import { lastValueFrom } from 'rxjs';
import { Authenticator, ClientInfoResolver } from '#identity/auth';
import { connectionDropper, type Logger, LOGGER, SETTINGS, Traffic } from '#platform/common';
import type { Settings } from '#platform/config';
import { SessionsService } from '#query/pipeline';
import { type Dispatch, RespConnection } from './resp-connection.js';

export const RESP: unique symbol = Symbol('RESP');

/** Connections over the limit that are told so. Any more are just dropped. */
const REFUSALS_AT_ONCE = 64;

/** Finds peers that vanished without a word, which would otherwise hold a transaction open. */
const KEEP_ALIVE_MS = 60_000;

/** Luna's protocol, as a transport of `@nestjs/microservices`. A frame's kind is its message pattern. */
@Injectable()
export class RespTransport extends Server implements CustomTransportStrategy {
  override transportId: symbol = RESP;
  private readonly connections: Set<RespConnection> = new Set();
  private readonly listener: NetServer;
  private readonly dropConnections: () => void;

  constructor(
    private readonly authenticator: Authenticator,
    private readonly clientResolver: ClientInfoResolver,
    private readonly sessions: SessionsService,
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
    const clientInfo = this.clientResolver.of('resp', socket.remoteAddress);
    const connection = new RespConnection(socket, clientInfo, this.dispatch, this.settings, this.log);
    const { maxConnections } = this.settings;
    if (this.connections.size >= maxConnections) {
      return connection.refuse(`${maxConnections} connections are open already (--max-connections).`);
    }
    this.connections.add(connection);
    socket.once('close', () => this.connections.delete(connection));
    const caller = this.authenticator.anonymous(clientInfo);
    if (caller) connection.logIn({ caller, session: this.sessions.open(caller) });
  }

  private readonly dispatch: Dispatch = async (frame, connection) => {
    const outcome: unknown = await this.getHandlerByPattern(frame.kind)!(frame, connection);
    return lastValueFrom(this.transformToObservable(outcome), { defaultValue: undefined });
  };
}
