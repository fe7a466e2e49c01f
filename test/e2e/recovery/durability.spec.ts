import { rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { FlightClient, pack, rowsOf, sql } from '../../support/flight-client.js';
import { newFolder } from '../../support/folders.js';
import { expectWork, makeWork } from '../../support/kept-work.js';
import { brief, userWith } from '../../support/permissions.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { startTestServer, type TestServer } from '../../support/server.js';
import { addSource, folderWith, numbers, TestSource, writeFiles } from '../../support/sources.js';

async function restart(server: TestServer, ...flags: string[]) {
  await server.stop();
  return startTestServer(
    `--data-dir=${server.settings.dataDir}`,
    `--metadata-url=${server.settings.metadataUrl}`,
    ...flags,
  );
}

it('keeps tables of every type, views, macros and appended rows, under the name that policies use', async () => {
  const first = await startTestServer();
  await makeWork(first);
  await first.rows(
    "CREATE TABLE typed AS SELECT *, {a: 1}::VARIANT AS v FROM test_all_types(); CREATE TABLE bill AS FROM (VALUES ('a'), ('b')) t(acct)",
  );
  const user = await userWith(
    first,
    ['select memory.main.*'],
    [{ table: 'memory.main.bill', filter: "acct = 'a'" }],
  );

  const second = await restart(first);
  await expectWork(second);
  expect(await second.as(user.token).rows('FROM bill')).toEqual([['a']]);
  expect(
    await second.rows(
      'SELECT count(v) FROM typed UNION ALL SELECT count(*) FROM (SELECT * EXCLUDE v FROM typed EXCEPT FROM test_all_types())',
    ),
  ).toEqual([[3], [0]]);
  expect(await second.audit('event=server.failure')).toEqual([]);
  expect(statSync(dirname(second.settings.database)).mode & 0o777).toBe(0o700);
});

it('lists no notes of its own among the tables that drivers show', async () => {
  const server = await startTestServer();
  await addSource(server, { name: 's', sql: 'SELECT 1' });
  const client = new FlightClient(server.flightUrl, server.token);
  const listed = rowsOf(await client.fetch(await client.info(pack(sql.CommandGetTables, {}))));
  expect(listed.map(([, schema, name]) => `${schema}.${name}`)).toEqual(['main.s']);
});

it("leaves files that users attach in DuckDB's usual format", async () => {
  const [server, file] = [await startTestServer(), join(newFolder(), 'theirs.duckdb')];
  await server.rows(`ATTACH '${file}'; CREATE TABLE theirs.t AS SELECT 1; DETACH theirs`);
  const plain = await plainDuckDb(file);
  expect(
    await plain.rows("SELECT tags['storage_version'] FROM duckdb_databases() WHERE NOT internal"),
  ).toEqual([['v1.0.0+']]);
  plain.close();
});

it('keeps nothing with --database :memory:', async () => {
  const flags = ['--database=:memory:', '--init-sql=CREATE TABLE t AS SELECT 1'];
  const first = await startTestServer(...flags);
  await first.rows('INSERT INTO t VALUES (2)');
  expect(await (await restart(first, ...flags)).rows('FROM t')).toEqual([[1]]);
});

it('says what to do when the start-up SQL meets its table', async () => {
  const flag = '--init-sql=CREATE TABLE t (n INT)';
  await expect(restart(await startTestServer(flag), flag)).rejects.toThrow(/already exists[^]*IF NOT EXISTS/);
});

it('loads again only the sources whose inputs have changed', async () => {
  const first = await startTestServer();
  const [same, changed] = [folderWith({ 'a.csv': numbers(1) }), folderWith({ 'a.csv': numbers(2) })];
  await first.rows('CREATE TABLE plain AS SELECT 3 AS n; CREATE VIEW seen AS FROM plain');
  const sources = {
    same: { uri: same },
    changed: { uri: changed },
    of_same: { sql: 'SELECT n * 10 AS n FROM same' },
    of_that: { sql: 'WITH x AS (FROM of_same) SELECT n + 1 AS n FROM x' },
    of_changed: { sql: 'SELECT n * 10 AS n FROM changed' },
    of_view: { sql: 'FROM seen' },
  };
  for (const [name, fields] of Object.entries(sources))
    await addSource(first, { name, required: true, ...fields });
  await first.rows('UPDATE plain SET n = 4');
  await first.stop();
  writeFiles(changed, { 'a.csv': numbers(5) });

  const second = await restart(first);
  const outcomes = {};
  for (const name of Object.keys(sources)) {
    const source = new TestSource(second, name);
    outcomes[name] = [(await source.settled()).runs.length > 0, ...(await source.values())];
  }
  expect(outcomes).toEqual({
    same: [false, 1],
    changed: [true, 5],
    of_same: [false, 10],
    of_that: [false, 11],
    of_changed: [true, 50],
    of_view: [true, 4],
  });
  expect((await new TestSource(second, 'of_same').refresh()).runs).toHaveLength(1);
});

it('runs the query of a source again whose macro has changed', async () => {
  const first = await startTestServer();
  await first.rows('CREATE MACRO m() AS 2');
  await addSource(first, { name: 's', sql: 'SELECT m()', required: true });
  await first.rows('CREATE OR REPLACE MACRO m() AS 3');
  expect(await (await restart(first)).rows('FROM s')).toEqual([[3]]);
});

it.each([
  ['is gone', (file: string) => rmSync(file)],
  ['is damaged', (file: string) => writeFileSync(file, 'PAR1 and no more')],
])('keeps the last good table of a source whose file %s', async (_, spoil) => {
  const [first, file] = [await startTestServer(), join(newFolder(), 'a.parquet')];
  await first.rows(`COPY (SELECT 7 AS n) TO '${file}'`);
  await addSource(first, { name: 's', uri: file, required: true });
  await first.stop();
  spoil(file);
  const second = await restart(first);
  await new TestSource(second, 's').until({ state: 'failed', rows: 1 });
  expect([await second.rows('FROM s'), (await second.fetch('/readyz')).status]).toEqual([[[7]], 200]);
});

it('drops the table of a source that was deleted while it was down, and no table of other metadata', async () => {
  const first = await startTestServer();
  for (const name of ['Deleted', 'other.kept']) await addSource(first, { name, sql: 'SELECT 1' });
  await first.stop();
  const tables = "SELECT table_name FROM duckdb_tables() WHERE schema_name != 'perigee_sources' ORDER BY 1";
  const stranger = await startTestServer(`--database=${first.settings.database}`);
  expect(brief(await stranger.rows(tables))).toBe('Deleted|kept');
  await stranger.stop();

  const replica = await startTestServer(`--metadata-url=${first.settings.metadataUrl}`);
  expect((await replica.call('DELETE /api/admin/sources/deleted')).status).toBe(204);
  expect(brief(await (await restart(first)).rows(tables))).toBe('kept');
});

it("drops Mosaic's pre-aggregated tables at a start, since nothing updates them", async () => {
  const first = await startTestServer();
  await first.rows(
    'CREATE SCHEMA mosaic; CREATE TABLE mosaic.preagg_1f (n INT); CREATE TABLE mosaic.mine (n INT); CREATE TABLE preagg_2024 (n INT)',
  );
  expect(brief(await (await restart(first)).rows('SELECT table_name FROM duckdb_tables() ORDER BY 1'))).toBe(
    'mine|preagg_2024',
  );
});
