import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Logger } from '#platform/common';
import { newSocketFolder } from '#platform/config';
import type { Destination } from './upstream.js';

export interface RelayOrder {
  readonly destination: Destination;
  readonly socketPath: string;
}

/** For the log. */
export interface RelayNews {
  readonly fields: object;
  readonly message: string;
}

/**
 * Stands between DuckDB and the lake's Postgres, on a private socket. When the answer to a COMMIT is lost, DuckLake
 * deletes the files that it wrote, though the catalog may now list them, and the table can no longer be read. The
 * relay finds out what happened before it answers. It also keeps the password out of DuckDB, fetches Azure's tokens,
 * and ends a wait for a Postgres that hangs.
 *
 * It has a thread of its own, since the binding may end a transaction while it holds the main one.
 */
export class CatalogRelay {
  private constructor(
    /** The `host` to connect to. Any user and database will do. */
    readonly folder: string,
    private readonly worker: Worker,
  ) {}

  static async start(destination: Destination, logger: Logger): Promise<CatalogRelay> {
    const folder = newSocketFolder();
    const workerData: RelayOrder = { destination, socketPath: join(folder, '.s.PGSQL.5432') };
    // The built file, also where tests run the source.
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
      .on('message', ({ fields, message }: RelayNews) => logger.warn(fields, message))
      .on('error', (error) => logger.fatal({ err: error }, "The way to the lake's catalog has failed"));
    return relay;
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
