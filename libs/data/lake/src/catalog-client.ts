import { Pool } from 'pg';
import { DomainError, type Logger, messageOf } from '#platform/common';
import { UsageError } from '#platform/config';
import { firstConnection } from '#platform/metadata';

const WAIT_MS = 10_000;

/** Enough for polling, an advisory lock, and look-ups. */
const POOL_SIZE = 4;

export function catalogUnavailable(): DomainError {
  return new DomainError('unavailable', "The lake's catalog does not answer. Try again shortly.");
}

/** Queries DuckLake's tables in Postgres through the relay, without going through DuckDB. */
export class CatalogClient {
  isReachable: boolean = true;
  private readonly pool: Pool;

  constructor(
    relayFolder: string,
    private readonly logger: Logger,
  ) {
    this.pool = new Pool({
      host: relayFolder,
      port: 5432,
      user: 'relay',
      ssl: false,
      max: POOL_SIZE,
      connectionTimeoutMillis: WAIT_MS,
      query_timeout: WAIT_MS,
      allowExitOnIdle: true,
    });
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  /** Waits for the first connection. Throws if the database is the one that holds the server's metadata. */
  async waitUntilUp(signal: AbortSignal): Promise<void> {
    const findMetadata = "SELECT FROM pg_tables WHERE schemaname = 'perigee' AND tablename = 'audit_head'";
    const { rowCount } = await firstConnection(
      { name: "the lake's catalog", flag: '--lake-catalog-url' },
      () => this.pool.query(findMetadata),
      this.logger,
      signal,
    );
    if (rowCount !== 0)
      throw new UsageError("--lake-catalog-url names the metadata's database. Give the lake one of its own.");
  }

  async rows<Row extends object>(sql: string, values: unknown[] = []): Promise<Row[]> {
    try {
      const { rows } = await this.pool.query<Row>(sql, values);
      if (!this.isReachable) this.logger.info("The lake's catalog is back");
      this.isReachable = true;
      return rows;
    } catch (error) {
      throw this.outage(error);
    }
  }

  /** Runs `work` under the advisory lock `name`. Returns undefined if another session holds the lock. */
  async tryWithLock<T>(name: string, work: () => Promise<T>): Promise<{ value: T } | undefined> {
    const client = await this.pool.connect().catch((error: unknown) => Promise.reject(this.outage(error)));
    try {
      const { rows } = await client
        .query<{ taken: boolean }>('SELECT pg_try_advisory_lock(hashtextextended($1, 0)) AS taken', [
          `perigee.${name}`,
        ])
        .catch((error: unknown) => Promise.reject(this.outage(error)));
      return rows[0]!.taken ? { value: await work() } : undefined;
    } finally {
      await client.query('SELECT pg_advisory_unlock_all()').catch(() => undefined);
      client.release(true);
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  private outage(error: unknown): DomainError {
    if (this.isReachable)
      this.logger.error({ reason: messageOf(error) }, "The lake's catalog does not answer");
    this.isReachable = false;
    return catalogUnavailable();
  }
}
