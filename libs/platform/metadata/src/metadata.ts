import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import { DataSource, type EntityManager } from 'typeorm';
import { DomainError, firstFailure, type Logger, messageOf } from '#platform/common';
import { isOutage, withoutValues } from './failures.js';
import { firstConnection } from './first-connection.js';
import { MIGRATIONS, SCHEMA } from './migrations/index.js';
import { SnakeCaseNaming } from './naming.js';

export type Db = EntityManager;
export type Work<T> = (db: Db) => Promise<T>;

export interface ConnectOptions {
  readonly url: string;
  readonly entities: readonly Function[];
  /** What `pg_stat_activity` shows. */
  readonly applicationName: string;
  readonly signal?: AbortSignal;
}

export const CONNECT_WAIT_MS = 5000;
const WORK_WAIT_MS = 10_000;
const POOL_SIZE = 10;

/** A replica that vanishes inside a transaction holds its locks for this long. */
const IDLE_TRANSACTION_MS = 15_000;

/** The way to Postgres. While it cannot be reached, all work fails as `unavailable`, and none waits for long. */
export class Metadata {
  private isReachable: boolean = true;

  private constructor(
    readonly url: string,
    private readonly source: DataSource,
    private readonly logger: Logger,
  ) {}

  static async connect(
    { url, entities, applicationName, signal }: ConnectOptions,
    logger: Logger,
  ): Promise<Metadata> {
    const open = (): Promise<DataSource> =>
      new DataSource({
        type: 'postgres',
        schema: SCHEMA,
        entities: [...entities],
        migrations: [...MIGRATIONS],
        namingStrategy: new SnakeCaseNaming(),
        installExtensions: false,
        applicationName,
        poolSize: POOL_SIZE,
        connectTimeoutMS: CONNECT_WAIT_MS,
        poolErrorHandler: (error: unknown) =>
          logger.debug({ reason: messageOf(error) }, 'Postgres dropped a connection'),
        extra: {
          connectionString: url,
          keepAlive: true,
          allowExitOnIdle: true,
          idle_in_transaction_session_timeout: IDLE_TRANSACTION_MS,
        },
      }).initialize();
    const source = await firstConnection({ name: 'Postgres', flag: '--metadata-url' }, open, logger, signal);
    return new Metadata(url, source, logger);
  }

  /** As the last work found it. The server checks its rules every few seconds, so this is never stale for long. */
  get isUp(): boolean {
    return this.isReachable;
  }

  /** Each statement commits by itself. */
  async use<T>(work: Work<T>, waitMs: number = WORK_WAIT_MS): Promise<T> {
    const runner = this.source.createQueryRunner();
    const client = (await runner.connect().catch((error: unknown) => {
      throw this.outage(error);
    })) as Client;
    // Ending the connection is the one way to stop waiting that cannot leave a transaction open in the pool.
    const timer = waitMs === Infinity ? undefined : setTimeout(() => void client.end(), waitMs);
    try {
      const outcome = await work(runner.manager);
      if (!this.isReachable) this.logger.info('Postgres is back');
      this.isReachable = true;
      return outcome;
    } catch (error) {
      // TypeORM releases a runner whose connection fails.
      const isLost = isOutage(error) || (runner.isReleased && !(error instanceof DomainError));
      throw isLost ? this.outage(error) : withoutValues(error);
    } finally {
      clearTimeout(timer);
      await runner.release();
    }
  }

  transaction<T>(work: Work<T>, waitMs?: number): Promise<T> {
    return this.use((db) => db.transaction('READ COMMITTED', work), waitMs);
  }

  /** A view of one moment, for work of any length. */
  snapshot<T>(work: Work<T>): Promise<T> {
    return this.use((db) => db.transaction('REPEATABLE READ', work), Infinity);
  }

  /** A Postgres that hangs would never say goodbye. */
  async close(): Promise<void> {
    await Promise.race([this.source.destroy(), sleep(CONNECT_WAIT_MS, undefined, { ref: false })]);
  }

  private outage(error: unknown): DomainError {
    if (this.isReachable)
      this.logger.error({ reason: messageOf(firstFailure(error)) }, 'Postgres does not answer');
    this.isReachable = false;
    return new DomainError('unavailable', "The server's Postgres does not answer. Try again shortly.");
  }
}
