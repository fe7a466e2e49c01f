import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { readDeclarations } from '#data/sources';
import { createHttpAdapter } from '#protocols/http';
import { NestLogger } from './nest-logger.js';
import { openMetadata } from './open-metadata.js';
import type { ServerContext } from './server-context.js';
import { type RunningServer, Server } from './server.js';
import { ServerModule } from './server.module.js';

type StartOptions = Omit<ServerContext, 'metadata' | 'declaredSources'>;

/** Connects to the metadata's Postgres, and runs the Nest application on it. */
export async function startApplication(options: StartOptions, metadataUrl: string): Promise<RunningServer> {
  const metadata = await openMetadata(metadataUrl, 'serve', options.logger, options.signal);
  try {
    const declaredSources = await readDeclarations(options.settings);
    const server = await bootstrap({ ...options, metadata, declaredSources });
    return { ...server, stop: () => server.stop().finally(() => metadata.close()) };
  } catch (error) {
    await metadata.close();
    throw error;
  }
}

async function bootstrap(context: ServerContext): Promise<RunningServer> {
  const nestLogger = new NestLogger(context.logger);
  const app = await NestFactory.create<NestFastifyApplication>(
    ServerModule.with(context),
    createHttpAdapter(context.settings, context.logger),
    { logger: nestLogger, abortOnError: false, bodyParser: false },
  );
  try {
    return await app.get(Server).start(app, () => nestLogger.enableErrors());
  } catch (error) {
    nestLogger.enableErrors();
    // Nest runs every shutdown hook, however far the start came.
    await app.close();
    throw error;
  }
}
