import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TokenCredential } from '@azure/identity';
import { Client, DatabaseError, escapeIdentifier } from 'pg';

/** The lake's Postgres. */
export interface Destination {
  readonly url: string;
  readonly isAzureLogin: boolean;
  /** For a URL that says nothing of TLS. `prefer` checks no certificate and can do without, as libpq's does. */
  readonly tls: 'verify' | 'prefer' | undefined;
  readonly createsDatabase: boolean;
}

/** A connection that is logged in, and that the driver has let go of. */
export interface Line {
  readonly stream: Duplex;
  readonly parameters: ReadonlyMap<string, string>;
  /** Names its process in Postgres. */
  readonly backend: string;
}

/** A snapshot whose COMMIT got no answer. */
export interface Doubt {
  readonly backend: string;
  /** As SQL. */
  readonly table: string;
  readonly snapshotId: string;
  /** In seconds since 1970. It tells this snapshot from another that got the same id. */
  readonly time: string;
}

const WAIT_MS = 5000;
const TOKEN_WAIT_MS = 30_000;
const ASK_AGAIN_MS = 250;
const AZURE_SCOPE = 'https://ossrdbms-aad.database.windows.net/.default';
const NO_SUCH_DATABASE = '3D000';

/** A process id alone could be another's after a restart. */
const BACKEND = "pid || ' ' || extract(epoch FROM backend_start)";

/** With keep-alives, a replica that vanishes in a commit holds up the others for some 20 s, not for hours. */
const GREETING = `
  SELECT ${BACKEND} AS backend, set_config('tcp_keepalives_idle', '10', false),
    set_config('tcp_keepalives_interval', '3', false), set_config('tcp_keepalives_count', '3', false)
  FROM pg_stat_activity WHERE pid = pg_backend_pid()`;

export class Upstream {
  private azure: TokenCredential | undefined;
  private lacksTls: boolean = false;

  constructor(private readonly destination: Destination) {}

  async open(): Promise<Line> {
    const parameters = new Map<string, string>();
    const client = await this.connect(this.destination.url, parameters).catch(async (error: unknown) => {
      const isMissing = error instanceof DatabaseError && error.code === NO_SUCH_DATABASE;
      if (!isMissing || !this.destination.createsDatabase) throw error;
      await this.createDatabase();
      return this.connect(this.destination.url, parameters);
    });
    const { stream } = client.connection;
    try {
      const { rows } = await client.query<{ backend: string }>(GREETING);
      return { stream: stream.removeAllListeners('data'), parameters, backend: rows[0]!.backend };
    } catch (error) {
      stream.destroy();
      throw error;
    }
  }

  /** Those that run a statement now. */
  async workingBackends(): Promise<string[]> {
    const rows = await this.ask<{ backend: string }>(
      `SELECT ${BACKEND} AS backend FROM pg_stat_activity WHERE state = 'active'`,
    );
    return rows.map(({ backend }) => backend);
  }

  /** Waits for as long as Postgres is away, since either guess could lose data. */
  async hasCommitted({ backend, table, snapshotId, time }: Doubt): Promise<boolean> {
    const end = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${BACKEND} = $1`;
    // A standby may not have heard of it yet.
    const find = `
      SELECT EXISTS (
        SELECT FROM ${table} WHERE snapshot_id = $1 AND extract(epoch FROM snapshot_time)::text = $2
      ) AS found WHERE NOT pg_is_in_recovery()`;
    for (; ; await sleep(ASK_AGAIN_MS)) {
      try {
        // While its process lives, the COMMIT may still arrive.
        if ((await this.ask(end, [backend])).length > 0) continue;
        const [answer] = await this.ask<{ found: boolean }>(find, [snapshotId, time]);
        if (answer) return answer.found;
      } catch {
        // Not back yet.
      }
    }
  }

  /** Keeps the session that has run `sql` open during `work`. */
  async after(sql: string, work: () => Promise<void>): Promise<void> {
    const client = await this.connect(this.destination.url);
    try {
      await client.query(sql);
      await work();
    } finally {
      client.connection.stream.destroy();
    }
  }

  /** Another replica may be quicker. The next connection shows whether it is there. */
  private async createDatabase(): Promise<void> {
    const url = new URL(this.destination.url);
    const name = escapeIdentifier(decodeURIComponent(url.pathname.slice(1)));
    url.pathname = '/postgres';
    await this.ask(`CREATE DATABASE ${name}`, [], url.href).catch(() => undefined);
  }

  private async ask<Row extends object>(
    sql: string,
    values: unknown[] = [],
    url: string = this.destination.url,
  ): Promise<Row[]> {
    const client = await this.connect(url);
    try {
      return (await client.query<Row>(sql, values)).rows;
    } finally {
      client.connection.stream.destroy();
    }
  }

  private async connect(url: string, parameters?: Map<string, string>): Promise<Client> {
    const { isAzureLogin, tls } = this.destination;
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

  /** The library keeps a token until it is about to expire. */
  private async azureToken(): Promise<string> {
    this.azure ??= new (await import('@azure/identity')).DefaultAzureCredential();
    const abortSignal = AbortSignal.timeout(TOKEN_WAIT_MS);
    return (await this.azure.getToken(AZURE_SCOPE, { abortSignal }))!.token;
  }
}
