import { Socket } from 'node:net';
import { createPostgresBackend, type PgQueryable, runMigrations } from 'bullmq';
import type { QueryResult } from 'pg';
import { type Db, type Metadata, SERVER_APPLICATION, takeLock } from '#platform/metadata';
import { ANSWER_WAIT_MS, type Backend } from './backend.js';

/** Apart from the metadata's schema: nothing in it is the truth, so no backup holds it. */
const SCHEMA = 'perigee_jobs';

/** For each queue, beside the connection that listens. */
const POOL_SIZE = 2;

export async function openPostgres(metadata: Metadata): Promise<Backend> {
  await metadata.transaction(makeSchema);
  await metadata.use(migrateBullMq);
  const sockets = new Set<Socket>();
  const query = <Row>(sql: string, values: unknown[]): Promise<Row[]> =>
    metadata.use((db) => db.query<Row[]>(sql, values), ANSWER_WAIT_MS);
  const { url, options } = splitOptions(metadata.url);
  const connection = {
    connectionString: url,
    schema: SCHEMA,
    // A job that a crash of Postgres loses is added again, so none needs to wait for the disk.
    options: `${options} -c synchronous_commit=off`,
    application_name: SERVER_APPLICATION,
    max: POOL_SIZE,
    connectionTimeoutMillis: ANSWER_WAIT_MS,
    query_timeout: ANSWER_WAIT_MS,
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
    hangUp: () => {
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function makeSchema(db: Db): Promise<void> {
  await takeLock(db, 'jobs');
  if (!(await db.queryRunner!.hasSchema(SCHEMA))) await db.queryRunner!.createSchema(SCHEMA);
  await db.query(
    `CREATE TABLE IF NOT EXISTS ${SCHEMA}.leases (queue text PRIMARY KEY, ends_at timestamptz NOT NULL)`,
  );
}

async function migrateBullMq(db: Db): Promise<void> {
  // BullMQ's CREATE SCHEMA IF NOT EXISTS would need the right to create one even when it is there.
  const query = async (sql: string, values?: unknown[]): Promise<Pick<QueryResult, 'rows'>> => ({
    rows: sql.startsWith('CREATE SCHEMA') ? [] : await db.query(sql, values),
  });
  await runMigrations({ query } as PgQueryable, SCHEMA);
}

/** The URL's own `options` would replace ours, and with them BullMQ's search path. */
function splitOptions(metadataUrl: string): { url: string; options: string } {
  const [address, ...query] = metadataUrl.split('?');
  const parameters = new URLSearchParams(query.join('?'));
  const options = parameters.get('options');
  if (options === null) return { url: metadataUrl, options: '' };
  parameters.delete('options');
  return { url: `${address}?${parameters.toString()}`, options };
}
