import 'reflect-metadata';
import type { AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { Logger } from '#common';
import { DataFolder, type Settings } from '#config';
import { createHttpAdapter, serveOpenApi } from '#http';
import { LifecycleService } from '#query';
import { RespTransport } from '#resp';
import { listening, localAddress } from './listening.js';
import { NestLogger } from './nest-logger.js';
import { ServerModule } from './server.module.js';

export interface RunningServer {
  readonly httpUrl: string;
  /** `host:port` */
  readonly respAddress: string;
  /** Drains the queries, closes the ports and checkpoints the database. */
  stop(): Promise<void>;
}

/** Resolves when the start-up SQL has run. `signal` cuts a long start short. */
export async function startServer(
  settings: Settings,
  logger: Logger,
  signal: AbortSignal = new AbortController().signal,
): Promise<RunningServer> {
  const folder = new DataFolder(settings.dataDir);
  folder.create();
  const nestLogger = new NestLogger(logger);
  const app = await NestFactory.create<NestFastifyApplication>(
    ServerModule.with(settings, logger),
    createHttpAdapter(settings, logger),
    { logger: nestLogger, abortOnError: false, bodyParser: false },
  );
  const lifecycle = app.get(LifecycleService);
  let httpUrl: string | undefined;

  const shutDown = async (): Promise<void> => {
    await lifecycle.stop();
    if (httpUrl !== undefined) folder.withdraw({ pid: process.pid, url: httpUrl });
    await app.close();
  };

  try {
    serveOpenApi(app);
    const { http, resp } = await openPorts(app, settings);
    httpUrl = `http://${http}`;
    nestLogger.hasStarted = true;
    folder.announce({ pid: process.pid, url: httpUrl });
    await lifecycle.start(signal);
    let stopping: Promise<void> | undefined;
    return { httpUrl, respAddress: resp, stop: () => (stopping ??= shutDown()) };
  } catch (error) {
    await shutDown();
    throw error;
  }
}

async function openPorts(
  app: NestFastifyApplication,
  settings: Settings,
): Promise<{ http: string; resp: string }> {
  const { host, httpPort, respHost, respPort } = settings;
  const transport = app.get(RespTransport);
  // Without inheritAppConfig, global guards would silently skip the transport.
  const resp = app.connectMicroservice({ strategy: transport }, { inheritAppConfig: true });
  await listening('--http-port', { host, port: httpPort }, () => app.listen(httpPort, host));
  await listening('--resp-port', { host: respHost, port: respPort }, () => resp.listen());
  return {
    http: localAddress({ host, port: (app.getHttpServer().address() as AddressInfo).port }),
    resp: localAddress({ host: respHost, port: transport.port }),
  };
}
