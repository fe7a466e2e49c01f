import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { Inject, Injectable } from '@nestjs/common';
import { isUrl, Storage } from '#data/storage';
import { Engine, LAKE_CATALOG_PREFIX, type SystemConnection } from '#engine/duckdb';
import { DomainError, type Logger, LOGGER, logDeferred, Metrics, repeat, SETTINGS } from '#platform/common';
import { describeSystemError, type LakeSetup, type Settings, UsageError } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { CatalogRelay } from './relay/catalog-relay.js';
import { attach } from './attach.js';
import { CatalogClient } from './catalog-client.js';
import { upstreamConfigOf } from './catalog-database.js';
import { LakeInterceptor } from './lake-interceptor.js';
import { SnapshotPoller } from './snapshot-poller.js';
import { readPosition } from './snapshots.js';

export interface LakeState {
  readonly name: string;
  readonly place: string;
  /** The latest snapshot that this replica has seen. */
  readonly snapshot: number;
  readonly isReachable: boolean;
}

/** Only table channels depend on the interval. The cache and the authorizer poll on demand. */
const POLL_EVERY_MS = 500;

/** The server's DuckLake, if it has one. */
@Injectable()
export class Lake {
  private relay: CatalogRelay | undefined;
  private catalog: CatalogClient | undefined;
  private poller: SnapshotPoller | undefined;
  private stopPolling: (() => Promise<void>) | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly storage: Storage,
    private readonly metadata: Metadata,
    metrics: Metrics,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    metrics.gauge(
      'perigee_lake_up',
      "Whether the lake's catalog answers.",
      () => this.state && Number(this.state.isReachable),
    );
    metrics.gauge(
      'perigee_lake_snapshot',
      'The last that this replica has heard of.',
      () => this.state?.snapshot,
    );
  }

  get state(): LakeState | undefined {
    if (!this.poller) return undefined;
    const { name, place, position } = this.poller;
    return { name, place, snapshot: position.id, isReachable: this.catalog!.isReachable };
  }

  /** Call it before the start-up SQL, which may use the lake. */
  async start(signal: AbortSignal): Promise<void> {
    const { settings, engine, logger } = this;
    const setup = settings.lakeSetup;
    if (!setup) return;
    this.relay = await CatalogRelay.start(await upstreamConfigOf(setup, this.metadata), logger);
    const relayFolder = this.relay.folder;
    const catalog = (this.catalog = new CatalogClient(relayFolder, logger));
    const hiddenName = LAKE_CATALOG_PREFIX + randomBytes(16).toString('hex');
    try {
      await engine.withSystemConnection(signal, async (connection) => {
        for (const extension of ['postgres_scanner', 'ducklake']) await connection.needExtension(extension);
        await this.prepareDataPath(connection, setup);
        await catalog.waitUntilUp(signal);
        await attach(connection, { setup, settings, catalog, relayFolder, hiddenName });
      });
      const position = await readPosition(catalog);
      this.poller = new SnapshotPoller(setup, hiddenName, relayFolder, catalog, engine.changes, position);
    } catch (error) {
      throw error instanceof DomainError ? new UsageError(`--lake: ${error.message}`) : error;
    }
    const poller = (engine.changes.lake = this.poller);
    engine.interceptor = new LakeInterceptor(poller);
    this.stopPolling = repeat(
      POLL_EVERY_MS,
      () => poller.catchUp(),
      (error) => logDeferred(logger, error, 'The lake was not read'),
    );
  }

  /** See `CatalogClient.tryWithLock`. */
  tryWithLock<T>(name: string, work: () => Promise<T>): Promise<{ value: T } | undefined> {
    return this.catalog!.tryWithLock(name, work);
  }

  /** Call it after the engine has closed, since closing ends DuckDB's transactions in the catalog. */
  async stop(): Promise<void> {
    const polled = this.stopPolling?.();
    const closed = this.catalog?.close();
    await this.relay?.stop();
    await Promise.all([polled, closed]);
  }

  private async prepareDataPath(connection: SystemConnection, { place }: LakeSetup): Promise<void> {
    if (isUrl(place)) return this.storage.start().then(() => this.storage.open(connection, place));
    try {
      if (!this.settings.readonly) mkdirSync(place, { recursive: true });
    } catch (error) {
      throw new UsageError(`--lake: cannot make the folder ${place}: ${describeSystemError(error)}.`);
    }
  }
}
