import { readdirSync } from 'node:fs';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { times } from '../../support/accounts.js';
import { inPostgres } from '../../support/databases.js';
import { FlightClient, pack, sql } from '../../support/flight-client.js';
import { brief, SESSIONS } from '../../support/permissions.js';
import type { TestServer } from '../../support/server.js';
import { binaryFrame } from '../../support/ws-client.js';
import { startLakeReplicas } from './servers.js';

let [one, other]: TestServer[] = [];

beforeAll(async () => void ([one, other] = await startLakeReplicas('--local-writes=warn')));
afterAll(() => Promise.all([one.stop(), other.stop()]));

const latestSnapshot = async () => (await one.rows('SELECT max(snapshot_id) FROM lake.snapshots()'))[0][0];

it.each(Object.entries(SESSIONS))('writes, rolls back and travels in time over %s', async (name, open) => {
  const [run, table] = [await open(one, one), `lake.over_${name}`];
  await run(`CREATE TABLE ${table} AS SELECT 1 AS n`);
  const before = await latestSnapshot();
  await run(`BEGIN; INSERT INTO ${table} VALUES (9); ROLLBACK`);
  await run(`BEGIN; INSERT INTO ${table} VALUES (2); DELETE FROM ${table} WHERE n = 1; COMMIT`);

  const elsewhere = await open(other, other);
  expect(brief(await elsewhere(`FROM ${table}`))).toBe('2');
  expect(brief(await elsewhere(`FROM ${table} AT (VERSION => ${before})`))).toBe('1');
});

it('takes uploads over Flight and WebSocket', async () => {
  const rows = tableFromArrays({ n: Int32Array.of(1, 2, 3) });
  const client = await new FlightClient(one.flightUrl, one.token).logIn();
  const tableDefinitionOptions = { ifNotExist: 1, ifExists: 2 };
  const ingest = pack(sql.CommandStatementIngest, { catalog: 'lake', table: 'sent', tableDefinitionOptions });
  await client.write(ingest, rows);
  await client.write(ingest, rows);
  const upload = binaryFrame(
    { type: 'uploadArrow', tableName: 'lake.dropped', queryId: 'q' },
    tableToIPC(rows),
  );
  expect(await (await one.webSocket()).ask(upload)).toMatchObject({ type: 'uploadAck' });

  expect(brief(await other.rows('SELECT sum(n), (SELECT sum(n) FROM lake.dropped) FROM lake.sent'))).toBe(
    '12,6',
  );
});

it("finds the table of a name that has only the lake's before it, in the schema in use", async () => {
  await one.rows('CREATE SCHEMA lake.in_use');
  await expect(one.rows('USE lake.in_use; CREATE TABLE lake.misfit (c TIME_NS)')).rejects.toThrow(
    'The lake cannot hold the column "c"',
  );
  await one.rows('USE lake.in_use; CREATE TABLE lake.fit (n INT)');
  expect(await other.rows('FROM lake.in_use.fit')).toEqual([]);
});

it('keeps a sum exact, which Parquet would round', async () => {
  await one.rows(`
    USE lake; CREATE TABLE sums (total, "a""b") AS SELECT sum(n), [sum(n)] FROM (VALUES (9007199254740993)) v(n) -- all`);
  expect(brief(await other.rows('SELECT total::TEXT, "a""b"::TEXT FROM lake.sums'))).toBe(
    '9007199254740993,[9007199254740993]',
  );
  await expect(one.rows(`CREATE TABLE lake.huge AS SELECT 1${'0'.repeat(38)}::HUGEINT`)).rejects.toThrow(
    'DECIMAL(38,0)',
  );
  await one.rows(
    'CREATE VIEW lake.wide AS SELECT 1::HUGEINT; CREATE TABLE lake.named (time_ns INT, s STRUCT(hugeint INT))',
  );
});

it.each([
  "CREATE TABLE lake.misfit AS SELECT {t: '12:00'::TIME_NS} AS c",
  "EXPLAIN ANALYZE CREATE TABLE lake.misfit AS SELECT '12:00'::TIME_NS AS c",
  'CREATE TABLE lake.main.misfit (c TIME_NS[])',
  'USE lake; CREATE TABLE misfit (c INT128)',
  'CREATE TABLE lake.misfit AS SELECT INTERVAL 2000 HOURS AS c',
  'CREATE TABLE lake.misfit (c INTERVAL)',
  "CREATE TABLE lake.misfit AS SELECT '12:00+05'::TIMETZ AS c",
  'CREATE TABLE lake.misfit (c MAP(TIMETZ, INT))',
  'BEGIN; CREATE TABLE lake.misfit (n INT); ALTER TABLE lake.misfit ADD c UHUGEINT; COMMIT',
  "CREATE TABLE lake.misfit AS PIVOT (SELECT 'c' AS k, 1 AS n) ON k USING sum(n)",
])('refuses a type that it cannot hold: %s', async (text) => {
  await expect(one.rows(text)).rejects.toThrow('The lake cannot hold the column "c"');
  await expect(one.rows('FROM lake.misfit')).rejects.toThrow('does not exist');
});

it("adds no such type to a table of another program's, and keeps none when it is replaced", async () => {
  await one.rows(`
    ATTACH 'ducklake:postgres:${one.settings.lakeCatalogUrl}' AS outside;
    CREATE TABLE outside.theirs (c HUGEINT, s STRUCT(a HUGEINT)); DETACH outside`);
  for (const text of [
    'CREATE OR REPLACE TABLE lake.theirs (c HUGEINT)',
    'CREATE OR REPLACE TABLE lake.theirs (d TIME_NS)',
    'ALTER TABLE lake.theirs ADD s.b TIME_NS',
  ])
    await expect.soft(one.rows(text), text).rejects.toThrow('The lake cannot hold the column');

  await one.rows(`
    CREATE TABLE IF NOT EXISTS lake.theirs (n INT);
    ALTER TABLE lake.theirs RENAME c TO wide; ALTER TABLE lake.theirs ADD n INT`);
  expect(brief(await other.rows('SELECT column_name FROM (DESCRIBE lake.theirs)'))).toBe('wide|s|n');
  await one.rows('CREATE OR REPLACE TABLE lake.theirs (n INT)');
});

it('refuses a definition that DuckLake would alter', async () => {
  for (const text of [
    "CREATE VIEW lake.v AS SELECT '{SNAPSHOT_ID}'",
    "COMMENT ON TABLE lake.t IS 'by {AUTHOR}'",
    "USE lake; CREATE TABLE t (a TEXT DEFAULT '{AUTHOR}')",
    "USE lake; CREATE OR REPLACE MACRO main.m() AS '{AUTHOR}'",
    "USE lake; COMMENT ON COLUMN t.a IS '{AUTHOR}'",
    "COMMENT ON COLUMN lake.main.t.a IS '{AUTHOR}'",
    'USE lake; CREATE SCHEMA "{AUTHOR}"',
    'CREATE SCHEMA IF NOT EXISTS lake."{AUTHOR}"',
    'ALTER TABLE IF EXISTS lake.t RENAME TO "{AUTHOR}"',
  ])
    await expect(one.rows(text)).rejects.toThrow('DuckLake would replace it');
});

it.each([
  "CREATE VIEW braces AS SELECT '{AUTHOR}' AS a FROM lake.snapshots(); COMMENT ON VIEW braces IS '{AUTHOR}'",
  "CREATE TABLE noted (a TEXT DEFAULT '{AUTHOR}'); USE lake; COMMENT ON COLUMN memory.main.noted.a IS '{AUTHOR}'",
  "CREATE TABLE found (a TEXT); SET search_path = 'lake.main,memory.main'; ALTER TABLE found ALTER a SET DEFAULT '{AUTHOR}'",
  "CREATE MACRO braced() AS '{AUTHOR}'",
  "USE lake; CREATE TEMP MACRO braced() AS '{AUTHOR}'",
  "USE lake; CREATE SECRET braced (TYPE http, BEARER_TOKEN '{AUTHOR}', SCOPE 'http://127.0.0.1:0')",
  'CREATE SCHEMA "{AUTHOR}"',
])('takes such a definition outside the lake: %s', async (text) => {
  expect(await one.rows(`${text}; SELECT 'done'`)).toEqual([['done']]);
});

it('keeps no result of a macro that another replica has replaced', async () => {
  const isHit = async () => (await other.query('SELECT lake.rate()')).headers.get('perigee-cache') === 'hit';
  for (const rate of [1, 2, 3]) {
    await one.rows(`CREATE OR REPLACE MACRO lake.rate() AS ${rate}`);
    expect(await other.rows('SELECT lake.rate()')).toEqual([[rate]]);
    await vi.waitUntil(isHit, { timeout: 30_000 });
  }
});

it('applies each of many conflicting writes once', async () => {
  await one.rows('CREATE TABLE lake.counter AS SELECT 0 AS n; CREATE TABLE lake.log (n INT)');
  await times(12, async (at) => {
    const server = [one, other][at % 2];
    await server.rows('UPDATE lake.counter SET n = n + 1');
    await server.rows(`INSERT INTO lake.log VALUES (${at})`);
  });
  expect(brief(await one.rows('FROM lake.counter'))).toBe('12');
  expect(brief(await other.rows('SELECT count(*), count(DISTINCT n) FROM lake.log'))).toBe('12,12');
});

it('gives the conflict to a transaction that loses', async () => {
  await one.rows('CREATE TABLE lake.contested AS SELECT 0 AS n');
  const { id: session } = (await one.call('POST /api/sessions', {})).body;
  await one.rows('BEGIN; UPDATE lake.contested SET n = 1', { session });
  await other.rows('UPDATE lake.contested SET n = 2');
  const reply = await one.call('POST /api/query', { sql: 'COMMIT', session });
  expect(reply.body.code).toBe('transaction_conflict');
  expect(brief(await one.rows('FROM lake.contested'))).toBe('2');
});

it.each([
  ['INSERT INTO lake.cached_0 VALUES (5)', '6'],
  ['DELETE FROM lake.cached_1', 'null'],
  ['CREATE OR REPLACE TABLE lake.cached_2 AS SELECT 7 AS n', '7'],
  ['CREATE OR REPLACE VIEW lake.cached_3_view AS SELECT 8 AS n', '8'],
  ['CREATE OR REPLACE MACRO lake.cached_4_of(n) AS n * 9', '9'],
])('serves from the cache only until another replica runs %s', async (change, after) => {
  const table = /lake\.cached_\d/.exec(change)[0];
  await one.rows(`
    CREATE TABLE ${table} AS SELECT 1 AS n; CREATE VIEW ${table}_view AS FROM ${table};
    CREATE MACRO ${table}_of(n) AS n`);
  const read = `SELECT ${table}_of(sum(n)) FROM ${table}_view`;
  const isHit = async () => (await other.query(read)).headers.get('perigee-cache') === 'hit';
  await vi.waitUntil(isHit, { timeout: 30_000 });

  await one.rows(`CREATE TABLE ${table}_neighbour AS SELECT 1`);
  expect(await isHit()).toBe(true);
  await one.rows(change);
  expect(brief(await other.rows(read))).toBe(after);
});

it("tells a table's subscribers of writes on another replica, but not of compaction", async () => {
  await one.rows('CREATE TABLE lake.watched AS SELECT 1 AS n; INSERT INTO lake.watched VALUES (2)');
  const isCaughtUp = async () =>
    (await other.call('GET /api/admin/lake')).body.snapshot === (await latestSnapshot());
  await vi.waitUntil(isCaughtUp, { timeout: 30_000 });
  const socket = await other.webSocket();
  await socket.ask({ type: 'subscribe', channel: 'table:lake.watched' });

  await one.rows("CALL ducklake_merge_adjacent_files('lake', 'watched')");
  await vi.waitUntil(isCaughtUp, { timeout: 30_000 });
  expect(await socket.notified()).toEqual([]);
  await one.rows('INSERT INTO lake.watched VALUES (3)');
  expect(await socket.next()).toMatchObject({ type: 'notify', channel: 'table:lake.watched' });
});

it('compacts, expires snapshots and deletes the files that nothing needs', async () => {
  await one.rows('CREATE TABLE lake.crumbs (n INT)');
  for (let n = 1; n <= 5; n++) await one.rows(`INSERT INTO lake.crumbs VALUES (${n})`);
  const early = (await latestSnapshot()) - 3;
  const files = () => readdirSync(`${one.settings.lake}/main/crumbs`).length;
  const upkeep = async () => (await other.call('POST /api/admin/lake/upkeep', {})).body;
  const atFirst = `SELECT sum(n) FROM lake.crumbs AT (VERSION => ${early})`;

  const first = await upkeep();
  expect(first).toMatchObject({ snapshotsExpired: 0, filesDeleted: 0, errors: [] });
  expect(first.filesMerged).toBeGreaterThanOrEqual(5);
  expect([files(), brief(await one.rows(atFirst))]).toEqual([6, '3']);

  await inPostgres(
    one.settings.lakeCatalogUrl,
    `UPDATE ducklake_snapshot SET snapshot_time = snapshot_time - interval '8 days';
     UPDATE ducklake_files_scheduled_for_deletion SET schedule_start = schedule_start - interval '2 days'`,
  );
  expect((await upkeep()).snapshotsExpired).toBeGreaterThan(5);
  expect([files(), brief(await one.rows('SELECT sum(n) FROM lake.crumbs'))]).toEqual([1, '15']);
  await expect(one.rows(atFirst)).rejects.toThrow('No snapshot found');
  expect(await other.audit('event=lake.upkeep')).toMatchObject([{ outcome: 'ok' }, { outcome: 'ok' }]);
});
