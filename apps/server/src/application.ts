import 'reflect-metadata';
import type { AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { Lake, Upkeep } from '#data/lake';
import { Scheduler } from '#data/schedules';
import { readDeclarations, SourceReconciler, type SourceSummary } from '#data/sources';
import { Engine } from '#engine/duckdb';
import { LinksService, UsersService } from '#identity/auth';
import { type Logger, onAbort, type Protocol } from '#platform/common';
import type { FolderLock, Settings } from '#platform/config';
import type { Metadata } from '#platform/metadata';
import { ReplicaRegistry } from '#platform/replicas';
import { FlightTransport } from '#protocols/flight';
import { consoleLink, consoleUrl, createHttpAdapter, serveOpenApi } from '#protocols/http';
import { RespTransport } from '#protocols/resp';
import { WsAdapter } from '#protocols/ws';
import { LifecycleService } from '#query/pipeline';
import { Watchdog } from '#query/recovery';
import { CheckpointHolds } from './backup/checkpoint-holds.js';
import { type Endpoint, listening, localAddress } from './listening.js';
import { NestLogger } from './nest-logger.js';
import { openMetadata } from './open-metadata.js';
import { Presence } from './presence.js';
import { joinReplicas, preloadOf } from './replica.js';
import { ServerModule } from './server.module.js';
import { Shutdown } from './shutdown.js';
import type { Supervision } from './supervision.js';

export interface RunningServer {
  readonly httpUrl: string;
  /** `host:port` */
  readonly respAddress: string;
  /** `grpc://host:port`, or `grpc+tls://host:port` */
  readonly flightUrl: string;
  readonly consoleUrl: string;
  /** Works once, and logs a browser in as the operator. */
  newConsoleLink(): Promise<string>;
  /** Whether no user is an administrator yet. */
  readonly needsSetup: boolean;
  /** As they were when the start ended. */
  readonly sources: readonly SourceSummary[];
  /** Drains the queries, closes the ports and checkpoints the database. */
  stop(): Promise<void>;
}

interface Start {
  readonly settings: Settings;
  readonly logger: Logger;
  /** Aborts at a request to stop. */
  readonly signal: AbortSignal;
  readonly supervision: Supervision | undefined;
  readonly lock: FolderLock;
}

export async function startApplication(start: Start, metadataUrl: string): Promise<RunningServer> {
  const metadata = await openMetadata(metadataUrl, 'serve', start.logger, start.signal);
  try {
    const server = await startNest(start, metadata);
    return { ...server, stop: () => server.stop().finally(() => metadata.close()) };
  } catch (error) {
    await metadata.close();
    throw error;
  }
}

async function startNest(
  { settings, logger, signal, supervision, lock }: Start,
  metadata: Metadata,
): Promise<RunningServer> {
  const declarations = await readDeclarations(settings);
  const nestLogger = new NestLogger(logger);
  const app = await NestFactory.create<NestFastifyApplication>(
    ServerModule.with(settings, logger, metadata),
    createHttpAdapter(settings, logger),
    { logger: nestLogger, abortOnError: false, bodyParser: false },
  );
  const [lifecycle, keeper, replicas] = [
    app.get(LifecycleService),
    app.get(SourceReconciler),
    app.get(ReplicaRegistry),
  ];
  const shutdown = new Shutdown(app, settings);
  const isRestart = supervision?.isRestart ?? false;

  try {
    await app.get(Watchdog).start(supervision && (() => supervision.endProcess()));
    if (supervision) onAbort(signal, () => shutdown.giveUpAfter(supervision.stopDeadlineMs));
    await joinReplicas(app, settings);
    shutdown.checkpointHolds = new CheckpointHolds(app.get(Engine), lock);
    serveOpenApi(app);
    app.useWebSocketAdapter(app.get(WsAdapter));
    const { http, resp, flight } = await openPorts(app, settings);
    const httpUrl = `${settings.tls ? 'https' : 'http'}://${http}`;
    nestLogger.hasStarted = true;
    shutdown.presence = new Presence(app, settings, logger, httpUrl);
    shutdown.presence.start();
    const needsSetup = !(await app.get(UsersService).hasAdmin());
    await app.get(Lake).start(signal);
    await app.get(Engine).initialise(signal, isRestart);
    supervision?.onStartupSqlDone();
    await lifecycle.start(preloadOf(app, declarations, isRestart, signal));
    await app.get(Scheduler).start(keeper.untilTried());
    await app.get(Upkeep).start();
    void replicas.announce();
    const home = consoleUrl(settings, httpUrl);
    return {
      httpUrl,
      respAddress: resp,
      flightUrl: `${settings.tls ? 'grpc+tls' : 'grpc'}://${flight}`,
      consoleUrl: home,
      newConsoleLink: async () =>
        consoleLink(home, 'link', (await app.get(LinksService).issueAtStart()).secret),
      needsSetup,
      sources: keeper.summaries,
      stop: () => shutdown.onRequest(),
    };
  } catch (error) {
    await shutdown.atOnce();
    throw error;
  }
}

async function openPorts(
  app: NestFastifyApplication,
  settings: Settings,
): Promise<Record<Exclude<Protocol, 'ws' | 'job'>, string>> {
  const { host, httpPort, respHost, respPort, flightPort } = settings;
  const open = async (
    flag: string,
    at: Endpoint,
    strategy: RespTransport | FlightTransport,
  ): Promise<string> => {
    // Without inheritAppConfig, global guards would silently skip the transport.
    const service = app.connectMicroservice({ strategy }, { inheritAppConfig: true });
    await listening(flag, at, () => service.listen());
    return localAddress({ host: at.host, port: strategy.port });
  };
  await listening('--http-port', { host, port: httpPort }, () => app.listen(httpPort, host));
  return {
    http: localAddress({ host, port: (app.getHttpServer().address() as AddressInfo).port }),
    resp: await open('--resp-port', { host: respHost, port: respPort }, app.get(RespTransport)),
    flight: await open('--flight-port', { host, port: flightPort }, app.get(FlightTransport)),
  };
}
