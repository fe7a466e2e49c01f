import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TokenCredential } from '@azure/identity';
import { Client, DatabaseError, escapeIdentifier } from 'pg';

/** How to connect to the Postgres that holds the lake's catalog. */
export interface UpstreamConfig {
  readonly url: string;
  readonly isAzureLogin: boolean;
  /**
   * Applies if the URL has no TLS option. As in libpq, `prefer` skips verification and falls back to plain
   * text.
   */
  readonly tls: 'verify' | 'prefer' | undefined;
  readonly createsDatabase: boolean;
}

/** An authenticated connection whose socket has been taken over from `pg`. */
export interface UpstreamConnection {
  readonly stream: Duplex;
  readonly parameters: ReadonlyMap<string, string>;
  /** Identifies the Postgres backend process. */
  readonly backend: string;
}

/** A snapshot whose COMMIT got no reply. */
export interface InDoubtCommit {
  readonly backend: string;
  /** The snapshot table, quoted for SQL. */
  readonly table: string;
  readonly snapshotId: string;
  /** The snapshot's time in epoch seconds. It distinguishes it from another snapshot that got the same id. */
  readonly time: string;
}

const WAIT_MS = 5000;
const TOKEN_WAIT_MS = 30_000;
const RETRY_MS = 250;
const AZURE_SCOPE = 'https://ossrdbms-aad.database.windows.net/.default';
const NO_SUCH_DATABASE = '3D000';

/** Includes the start time, since a process id can be reused after a restart. */
const BACKEND = "pid || ' ' || extract(epoch FROM backend_start)";

/**
 * Identifies the backend and turns on TCP keep-alives. With those, a replica that vanishes during a commit
 * blocks the others for about 20 s instead of hours.
 */
const SESSION_SETUP = `
  SELECT ${BACKEND} AS backend, set_config('tcp_keepalives_idle', '10', false),
    set_config('tcp_keepalives_interval', '3', false), set_config('tcp_keepalives_count', '3', false)
  FROM pg_stat_activity WHERE pid = pg_backend_pid()`;

export class Upstream {
  private azure: TokenCredential | undefined;
  private lacksTls: boolean = false;

  constructor(private readonly config: UpstreamConfig) {}

  async open(): Promise<UpstreamConnection> {
    const parameters = new Map<string, string>();
    const client = await this.connect(this.config.url, parameters).catch(async (error: unknown) => {
      const isMissing = error instanceof DatabaseError && error.code === NO_SUCH_DATABASE;
      if (!isMissing || !this.config.createsDatabase) throw error;
      await this.createDatabase();
      return this.connect(this.config.url, parameters);
    });
    const { stream } = client.connection;
    try {
      const { rows } = await client.query<{ backend: string }>(SESSION_SETUP);
      return { stream: stream.removeAllListeners('data'), parameters, backend: rows[0]!.backend };
    } catch (error) {
      stream.destroy();
      throw error;
    }
  }

  /** The backends that are running a statement. */
  async activeBackends(): Promise<string[]> {
    const rows = await this.query<{ backend: string }>(
      `SELECT ${BACKEND} AS backend FROM pg_stat_activity WHERE state = 'active'`,
    );
    return rows.map(({ backend }) => backend);
  }

  /** Retries for as long as Postgres is unreachable, since a wrong guess in either direction loses data. */
  async hasCommitted({ backend, table, snapshotId, time }: InDoubtCommit): Promise<boolean> {
    const end = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${BACKEND} = $1`;
    // Only a primary can answer: a standby may not have replayed the commit yet.
    const find = `
      SELECT EXISTS (
        SELECT FROM ${table} WHERE snapshot_id = $1 AND extract(epoch FROM snapshot_time)::text = $2
      ) AS found WHERE NOT pg_is_in_recovery()`;
    for (; ; await sleep(RETRY_MS)) {
      try {
        // The COMMIT may still arrive while its backend is alive.
        if ((await this.query(end, [backend])).length > 0) continue;
        const [answer] = await this.query<{ found: boolean }>(find, [snapshotId, time]);
        if (answer) return answer.found;
      } catch {
        // Postgres is still unreachable.
      }
    }
  }

  /** Runs `sql` in a new session, and keeps that session open until `work` ends. */
  async withSession(sql: string, work: () => Promise<void>): Promise<void> {
    const client = await this.connect(this.config.url);
    try {
      await client.query(sql);
      await work();
    } finally {
      client.connection.stream.destroy();
    }
  }

  /**
   * Ignores errors, since another replica may create it first. The next connection shows whether it exists.
   */
  private async createDatabase(): Promise<void> {
    const url = new URL(this.config.url);
    const name = escapeIdentifier(decodeURIComponent(url.pathname.slice(1)));
    url.pathname = '/postgres';
    await this.query(`CREATE DATABASE ${name}`, [], url.href).catch(() => undefined);
  }

  private async query<Row extends object>(
    sql: string,
    values: unknown[] = [],
    url: string = this.config.url,
  ): Promise<Row[]> {
    const client = await this.connect(url);
    try {
      return (await client.query<Row>(sql, values)).rows;
    } finally {
      client.connection.stream.destroy();
    }
  }

  private async connect(url: string, parameters?: Map<string, string>): Promise<Client> {
    const { isAzureLogin, tls } = this.config;
    const triesTls = tls === 'prefer' && !this.lacksTls;
    const client = new Client({
      connectionString: url,
      application_name: 'perigee lake',
      connectionTimeoutMillis: WAIT_MS,
      query_timeout: WAIT_MS,
      keepAlive: true,
      ssl: triesTls ? { rejectUnauthorized: false } : tls === 'verify' || undefined,
    }).on('error', () => undefined);
    if (isAzureLogin) client.password = await this.azureToken();
    client.connection.on('parameterStatus', (it: { parameterName: string; parameterValue: string }) =>
      parameters?.set(it.parameterName, it.parameterValue),
    );
    try {
      await client.connect();
      return client;
    } catch (error) {
      client.connection.stream.destroy();
      if (!triesTls || !String(error).includes('does not support SSL')) throw error;
      this.lacksTls = true;
      return this.connect(url, parameters);
    }
  }

  /** `@azure/identity` caches a token until it is about to expire. */
  private async azureToken(): Promise<string> {
    this.azure ??= new (await import('@azure/identity')).DefaultAzureCredential();
    const abortSignal = AbortSignal.timeout(TOKEN_WAIT_MS);
    return (await this.azure.getToken(AZURE_SCOPE, { abortSignal }))!.token;
  }
}
