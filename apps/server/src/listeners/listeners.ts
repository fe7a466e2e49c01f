import type { AddressInfo } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { type Logger, LOGGER, SETTINGS } from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { FlightTransport } from '#protocols/flight';
import { serveOpenApi } from '#protocols/http';
import { RespTransport } from '#protocols/resp';
import { watchCertificates } from './certificates.js';
import { type Endpoint, listenWithAdvice, localAddress } from './endpoints.js';

/** Where a client on this machine reaches the server. */
export interface Addresses {
  readonly httpUrl: string;
  /** `host:port` */
  readonly respAddress: string;
  /** `grpc://host:port`, or `grpc+tls://host:port` */
  readonly flightUrl: string;
}

/**
 * Opens the ports, and keeps their TLS certificates current. It writes the URL and the certificate to the data folder,
 * where the `perigee` command finds them. Nest closes the ports.
 */
@Injectable()
export class Listeners implements OnModuleDestroy {
  private readonly folder: DataFolder;
  private publishedUrl: string | undefined;
  private stopWatchingCertificates: (() => Promise<void>) | undefined;

  constructor(
    private readonly resp: RespTransport,
    private readonly flight: FlightTransport,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.folder = new DataFolder(settings.dataDir);
  }

  /** Nest runs the init hooks of all modules before it opens the first port. */
  async open(app: NestFastifyApplication): Promise<Addresses> {
    const { host, httpPort, respHost, respPort, flightPort, tls } = this.settings;
    serveOpenApi(app);
    await listenWithAdvice('--http-port', { host, port: httpPort }, () => app.listen(httpPort, host));
    const http = localAddress({ host, port: (app.getHttpServer().address() as AddressInfo).port });
    const resp = await openTransport(app, this.resp, '--resp-port', { host: respHost, port: respPort });
    const flight = await openTransport(app, this.flight, '--flight-port', { host, port: flightPort });
    const httpUrl = `${tls ? 'https' : 'http'}://${http}`;
    this.publish(httpUrl, tls?.cert);
    if (tls)
      this.stopWatchingCertificates = watchCertificates(
        this.settings,
        [app.getHttpServer() as unknown as TlsServer, this.resp.unwrap<TlsServer>(), this.flight],
        this.logger,
        (certificate) => this.publish(httpUrl, certificate),
      );
    return { httpUrl, respAddress: resp, flightUrl: `${tls ? 'grpc+tls' : 'grpc'}://${flight}` };
  }

  async onModuleDestroy(): Promise<void> {
    await this.stopWatchingCertificates?.();
    if (this.publishedUrl !== undefined) this.folder.withdraw({ pid: process.pid, url: this.publishedUrl });
  }

  private publish(url: string, certificate: string | undefined): void {
    this.publishedUrl = url;
    this.folder.announce({ pid: process.pid, url, certificate });
  }
}

/** Returns the transport's `host:port`. */
async function openTransport(
  app: NestFastifyApplication,
  strategy: RespTransport | FlightTransport,
  flag: string,
  endpoint: Endpoint,
): Promise<string> {
  // Without inheritAppConfig, global guards would silently skip the transport.
  const service = app.connectMicroservice({ strategy }, { inheritAppConfig: true });
  await listenWithAdvice(flag, endpoint, () => service.listen());
  return localAddress({ host: endpoint.host, port: strategy.port });
}
