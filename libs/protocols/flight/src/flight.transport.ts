import type { Http2SecureServer } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { type CustomTransportStrategy, Server } from '@nestjs/microservices';
import { type Logger, LOGGER, SETTINGS, Traffic } from '#platform/common';
import type { Settings, Tls } from '#platform/config';
import { FlightService } from './flight.service.js';
import { type GrpcHandler, GrpcServer } from './grpc/grpc-server.js';
import { HealthService } from './health.service.js';
import { FLIGHT_SERVICE, HEALTH_SERVICE } from './methods.js';

/**
 * The Flight port, as a custom transport of `@nestjs/microservices`. Nest opens and closes it. Calls go straight to
 * the services' method tables, since Nest's dispatch costs reflection and an observable for each.
 */
@Injectable()
export class FlightTransport extends Server implements CustomTransportStrategy {
  override transportId: symbol = Symbol('Flight');
  private readonly server: GrpcServer;

  constructor(
    flight: FlightService,
    health: HealthService,
    traffic: Traffic,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) logger: Logger,
  ) {
    super();
    const handlers = [...byPath(FLIGHT_SERVICE, flight.methods), ...byPath(HEALTH_SERVICE, health.methods)];
    this.server = new GrpcServer(new Map(handlers), settings, logger);
    traffic.follow('flight', this.server.listener);
  }

  get port(): number {
    return (this.server.listener.address() as AddressInfo).port;
  }

  /** Only for a server with TLS. */
  setSecureContext(tls: Tls): void {
    this.unwrap<Http2SecureServer>().setSecureContext(tls);
  }

  listen(callback: (error?: unknown) => void): void {
    this.server.listen(this.settings.flightPort, this.settings.host).then(() => callback(), callback);
  }

  close(): Promise<void> {
    return this.server.close();
  }

  on(event: string, listener: Function): void {
    this.server.listener.on(event, listener as () => void);
  }

  unwrap<T>(): T {
    return this.server.listener as T;
  }
}

function byPath(service: string, methods: Readonly<Record<string, GrpcHandler>>): [string, GrpcHandler][] {
  return Object.entries(methods).map(([method, handler]) => [`/${service}/${method}`, handler]);
}
