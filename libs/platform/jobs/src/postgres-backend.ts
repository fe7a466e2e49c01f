import { Socket } from 'node:net';
import { createPostgresBackend, type PgQueryable, runMigrations } from 'bullmq';
import type { QueryResult } from 'pg';
import { type Db, type Metadata, SERVER_APPLICATION, takeLock } from '#platform/metadata';
import { REQUEST_TIMEOUT_MS, type Backend } from './backend.js';

/** Separate from the metadata's schema. Its contents can be rebuilt, so backups leave it out. */
const SCHEMA = 'perigee_jobs';

/** Per queue, in addition to the LISTEN connection. */
const POOL_SIZE = 2;

export async function openPostgres(metadata: Metadata): Promise<Backend> {
  await metadata.transaction(createSchema);
  await metadata.use(migrateBullMq);
  const sockets = new Set<Socket>();
  const query = <Row>(sql: string, values: unknown[]): Promise<Row[]> =>
    metadata.use((db) => db.query<Row[]>(sql, values), REQUEST_TIMEOUT_MS);
  const { url, options } = splitOptions(metadata.url);
  const connection = {
    connectionString: url,
    schema: SCHEMA,
    // A job that is lost in a Postgres crash is added again, so commits need not wait for the disk.
    options: `${options} -c synchronous_commit=off`,
    application_name: SERVER_APPLICATION,
    max: POOL_SIZE,
    connectionTimeoutMillis: REQUEST_TIMEOUT_MS,
    query_timeout: REQUEST_TIMEOUT_MS,
    keepAlive: true,
    stream: (): Socket => {
      const socket = new Socket().once('close', () => sockets.delete(socket));
      sockets.add(socket);
      return socket;
    },
  };
  return {
    createBackend: createPostgresBackend as Backend['createBackend'],
    options: { connection },
    // `dedup_next` is BullMQ's own table. It has no API that reads it.
    hasSuccessor: async (queue, id) =>
      (await query(`SELECT FROM ${SCHEMA}.dedup_next WHERE queue = $1 AND dedup_id = $2`, [queue, id]))
        .length > 0,
    renewLease: (queue, until) =>
      query(`INSERT INTO ${SCHEMA}.leases VALUES ($1, $2) ON CONFLICT (queue) DO UPDATE SET ends_at = $2`, [
        queue,
        new Date(until),
      ]),
    endLease: (queue) => query(`DELETE FROM ${SCHEMA}.leases WHERE queue = $1`, [queue]),
    expiredLeases: async (now, limit) =>
      (
        await query<{ queue: string }>(`SELECT queue FROM ${SCHEMA}.leases WHERE ends_at < $1 LIMIT $2`, [
          new Date(now),
          limit,
        ])
      ).map(({ queue }) => queue),
    disconnect: () => {
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function createSchema(db: Db): Promise<void> {
  await takeLock(db, 'jobs');
  if (!(await db.queryRunner!.hasSchema(SCHEMA))) await db.queryRunner!.createSchema(SCHEMA);
  await db.query(
    `CREATE TABLE IF NOT EXISTS ${SCHEMA}.leases (queue text PRIMARY KEY, ends_at timestamptz NOT NULL)`,
  );
}

async function migrateBullMq(db: Db): Promise<void> {
  // BullMQ's CREATE SCHEMA IF NOT EXISTS needs the CREATE privilege even when the schema exists.
  const query = async (sql: string, values?: unknown[]): Promise<Pick<QueryResult, 'rows'>> => ({
    rows: sql.startsWith('CREATE SCHEMA') ? [] : await db.query(sql, values),
  });
  await runMigrations({ query } as PgQueryable, SCHEMA);
}

/** Takes `options` out of the URL, where it would override ours and BullMQ's search path. */
function splitOptions(metadataUrl: string): { url: string; options: string } {
  const [address, ...query] = metadataUrl.split('?');
  const parameters = new URLSearchParams(query.join('?'));
  const options = parameters.get('options');
  if (options === null) return { url: metadataUrl, options: '' };
  parameters.delete('options');
  return { url: `${address}?${parameters.toString()}`, options };
}
