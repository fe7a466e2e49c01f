import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Logger } from '#platform/common';
import { newSocketFolder } from '#platform/config';
import type { UpstreamConfig } from './upstream.js';

export interface RelayWorkerData {
  readonly config: UpstreamConfig;
  readonly socketPath: string;
}

/** A warning that the worker sends to the main thread's logger. */
export interface RelayLogEntry {
  readonly fields: object;
  readonly message: string;
}

/**
 * A Postgres proxy between DuckDB and the lake's catalog, on a private Unix socket.
 *
 * When the reply to a COMMIT is lost, DuckLake deletes the files that it wrote. If the commit did succeed,
 * the catalog lists those files and the table becomes unreadable. So the relay finds out the outcome before
 * it replies. It also keeps the password out of DuckDB, fetches Azure tokens, and closes connections to a
 * Postgres that hangs.
 *
 * It runs in a worker thread, because the binding may end a transaction while it blocks the main thread.
 */
export class CatalogRelay {
  private constructor(
    /** The socket's folder, to be used as the Postgres `host`. The user and database names are ignored. */
    readonly folder: string,
    private readonly worker: Worker,
  ) {}

  static async start(config: UpstreamConfig, logger: Logger): Promise<CatalogRelay> {
    const folder = newSocketFolder();
    const workerData: RelayWorkerData = { config, socketPath: join(folder, '.s.PGSQL.5432') };
    // A worker needs the compiled file, even when tests run the TypeScript source.
    const root = dirname(createRequire(import.meta.url).resolve('#package.json'));
    const relay = new CatalogRelay(
      folder,
      new Worker(join(root, 'dist/libs/data/lake/src/relay/worker.js'), { workerData, execArgv: [] }),
    );
    try {
      await once(relay.worker, 'message');
    } catch (error) {
      await relay.stop();
      throw error;
    }
    relay.worker
      .on('message', ({ fields, message }: RelayLogEntry) => logger.warn(fields, message))
      .on('error', (error) => logger.fatal({ err: error }, "The way to the lake's catalog has failed"));
    return relay;
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
