// A commit that has lost a race reads the whole list of snapshots, while the winners add to it.
import { expect, it, onTestFinished } from 'vitest';
import { times } from '../../support/accounts.js';
import { inPostgres, newDatabase } from '../../support/databases.js';
import { startSharedServer } from '../../support/server.js';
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

it('commits writes that race on a lake with a long history', async () => {
  const catalog = await newDatabase();
  // By default, DuckDB splits the scan of a table only from some 270,000 snapshots.
  const flags = [...(await lakeFlags(catalog)), '--threads=2', '--init-sql=SET GLOBAL pg_pages_per_task = 4'];
  const first = await startSharedServer(...flags);
  await first.rows('CREATE TABLE lake.t (n INT)').finally(() => first.stop());
  await inPostgres(catalog, IDLE_SNAPSHOTS);
  // DuckDB learns a table's size as it attaches.
  const server = await startSharedServer(...flags);
  onTestFinished(() => server.stop());

  await times(WRITERS, async () => {
    for (let write = 0; write < WRITES; write++) await server.rows('INSERT INTO lake.t VALUES (1)');
  });

  const total = WRITERS * WRITES;
  expect(await server.rows('SELECT sum(n)::INT FROM lake.t')).toEqual([[total]]);
  expect(await inPostgres(catalog, 'SELECT record_count::int FROM ducklake_table_stats')).toEqual([
    { record_count: total },
  ]);
});
