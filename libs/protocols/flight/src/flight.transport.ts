import { once } from 'node:events';
import type { Http2SecureServer, Http2Server } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { Inject, Injectable } from '@nestjs/common';
import { ServerGrpc } from '@nestjs/microservices';
import { connectionDropper, type Logger, LOGGER, SETTINGS, Traffic } from '#platform/common';
import type { Settings, Tls } from '#platform/config';
import { dropSocketsOfEndedSessions } from './ended-sessions.js';

export const FLIGHT_SERVICE = 'arrow.flight.protocol.FlightService';
export const HEALTH_SERVICE = 'grpc.health.v1.Health';

export const METHODS: Readonly<Record<string, readonly string[]>> = {
  [FLIGHT_SERVICE]: [
    'Handshake',
    'ListFlights',
    'GetFlightInfo',
    'PollFlightInfo',
    'GetSchema',
    'DoGet',
    'DoPut',
    'DoExchange',
    'DoAction',
    'ListActions',
  ],
  [HEALTH_SERVICE]: ['Check', 'Watch'],
};

/** Load balancers drop a stream that stays quiet for a minute, as that of a long query does. */
const PING_EVERY_MS = 30_000;
const CALLS_PER_CONNECTION_MAX = 1024;

/** What a client may send before it hears from us. HTTP/2's default of 64 KiB would throttle uploads. */
const WINDOW_BYTES = 8 * 2 ** 20;

/** Nest's gRPC transport, on a listener that has our limits. */
@Injectable()
export class FlightTransport extends ServerGrpc {
  private listener: Http2Server | undefined;
  private dropConnections: (() => void) | undefined;

  constructor(
    private readonly traffic: Traffic,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly log: Logger,
  ) {
    super({
      package: Object.keys(METHODS).map((service) => service.replace(/\.\w+$/, '')),
      packageDefinition: Object.fromEntries(
        Object.entries(METHODS).map(([service, methods]) => [service, asStreams(service, methods)]),
      ),
      gracefulShutdown: true,
    });
  }

  get port(): number {
    return (this.listener!.address() as AddressInfo).port;
  }

  /** Only for a server with TLS. */
  setSecureContext(tls: Tls): void {
    (this.listener as Http2SecureServer).setSecureContext(tls);
  }

  override async createClient(): Promise<Server> {
    const { host, flightPort, maxConnections, maxMessageSize, maxRequestSize, idleTimeout, tls } =
      this.settings;
    const server = new Server({
      'grpc.max_receive_message_length': Math.max(maxMessageSize, maxRequestSize),
      'grpc.max_concurrent_streams': CALLS_PER_CONNECTION_MAX,
      'grpc.keepalive_time_ms': PING_EVERY_MS,
      'grpc.max_connection_idle_ms': idleTimeout,
      'grpc.enable_channelz': 0,
    });
    const listener = newListener(server, credentialsOf(tls));
    listener.maxConnections = maxConnections;
    listener.updateSettings({ initialWindowSize: WINDOW_BYTES });
    listener.on('session', (session) => session.setLocalWindowSize(2 * WINDOW_BYTES));
    dropSocketsOfEndedSessions(listener);
    this.traffic.follow('flight', listener);
    this.dropConnections = connectionDropper(listener);
    await once(listener.listen(flightPort, host), 'listening');
    this.listener = listener.on('error', (error) => this.log.error({ err: error }, 'Flight listener'));
    return server;
  }

  override close(): Promise<void> {
    this.dropConnections?.();
    return super.close();
  }
}

/**
 * On the wire, a method of one message is a stream like any other. Served as one, its handler starts before
 * the message is read, so a stranger makes us hold nothing; and its replies get backpressure.
 */
function asStreams(service: string, methods: readonly string[]): object {
  const same = <T>(message: T): T => message;
  const definition = (method: string): object => ({
    path: `/${service}/${method}`,
    requestStream: true,
    responseStream: true,
    requestDeserialize: same,
    responseSerialize: same,
  });
  return Object.fromEntries(methods.map((method) => [method, definition(method)]));
}

function credentialsOf(tls: Tls | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(
    tls.ca === undefined ? null : Buffer.from(tls.ca),
    [pair],
    tls.requestCert,
  );
}

/** grpc-js has no options for the window or the number of connections, and keeps its listeners to itself. */
function newListener(server: Server, credentials: ServerCredentials): Http2Server {
  server.createConnectionInjector(credentials);
  const [listener] = (server as unknown as { http2Servers: Map<Http2Server, unknown> }).http2Servers.keys();
  return listener!;
}
