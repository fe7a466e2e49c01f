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

/** The longest that a replica which dies inside a transaction can hold its locks. */
const IDLE_TRANSACTION_MS = 15_000;

/** Access to the metadata in Postgres. While Postgres is unreachable, all work fails promptly as `unavailable`. */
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

  /**
   * Whether the last call reached Postgres. The server polls its rules every few seconds, so this is never stale for
   * long.
   */
  get isUp(): boolean {
    return this.isReachable;
  }

  /** Runs `work` on one connection in autocommit mode. */
  async use<T>(work: Work<T>, waitMs: number = WORK_WAIT_MS): Promise<T> {
    const runner = this.source.createQueryRunner();
    const client = (await runner.connect().catch((error: unknown) => {
      throw this.outage(error);
    })) as Client;
    // Time out by closing the connection. Any other way could return it to the pool with a transaction still open.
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

  /** Runs `work` in a REPEATABLE READ transaction, without a timeout. */
  snapshot<T>(work: Work<T>): Promise<T> {
    return this.use((db) => db.transaction('REPEATABLE READ', work), Infinity);
  }

  /** Gives up after a timeout, since a hung Postgres would never acknowledge the close. */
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
