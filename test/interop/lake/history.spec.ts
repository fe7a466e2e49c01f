// A commit that has lost a race reads the whole list of snapshots, while the winners add to it.
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { times } from '../../support/accounts.js';
import { inPostgres, newDatabase } from '../../support/databases.js';
import { SESSIONS } from '../../support/permissions.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { lakeFlags } from './servers.js';

const [WRITERS, WRITES] = [4, 15];

const IDLE_SNAPSHOTS = `
  WITH added AS (
    INSERT INTO ducklake_snapshot
    SELECT snapshot_id + n, now(), schema_version, next_catalog_id, next_file_id
    FROM (SELECT * FROM ducklake_snapshot ORDER BY snapshot_id DESC LIMIT 1) last, generate_series(1, 5000) n
    RETURNING snapshot_id
  ) INSERT INTO ducklake_snapshot_changes SELECT snapshot_id, '' FROM added;
  ANALYZE`;

let server: TestServer;

beforeAll(async () => {
  const catalog = await newDatabase();
  // By default, DuckDB splits a scan only from 2,000 pages: about a quarter of a million snapshots.
  const flags = [...(await lakeFlags(catalog)), '--threads=2', '--init-sql=SET GLOBAL pg_pages_per_task = 4'];
  const first = await startSharedServer(...flags);
  await first.rows('CREATE TABLE lake.t (n INT)').finally(() => first.stop());
  await inPostgres(catalog, IDLE_SNAPSHOTS);
  server = await startSharedServer(...flags);
});
afterAll(() => server.stop());

it('reads a long history in one piece, also after DuckDB has asked for its size again', async () => {
  const run = await SESSIONS.http(server, server);
  await server.rows("CALL enable_logging('PostgresQueryLog')");
  onTestFinished(async () => {
    await server.rows('CALL disable_logging()');
  });

  for (let round = 0; round < 2; round++) {
    await run('BEGIN; INSERT INTO lake.t VALUES (0)');
    await server.rows('INSERT INTO lake.t VALUES (0)');
    await run('COMMIT');
    await server.rows('CALL pg_clear_cache()');
  }

  const scans = `
    SELECT count(*)::INT, bool_or(message LIKE '%ctid%') FROM duckdb_logs
    WHERE message LIKE '%"next_file_id" FROM "public"."ducklake_snapshot"%'`;
  expect(await server.rows(scans)).toEqual([[2, false]]);
});

it('commits writes that race on a long history', async () => {
  await times(WRITERS, async () => {
    for (let write = 0; write < WRITES; write++) await server.rows('INSERT INTO lake.t VALUES (1)');
  });
  expect(await server.rows('SELECT sum(n)::INT FROM lake.t')).toEqual([[WRITERS * WRITES]]);
});
