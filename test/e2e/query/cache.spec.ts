import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { FlightClient } from '../../support/flight-client.js';
import { newFile } from '../../support/folders.js';
import { FAILS_LATE, FLOOD } from '../../support/queries.js';
import { readUntilCut } from '../../support/raw-http.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

const FILE = newFile('f.csv', 'n\n1\n');
const SETUP = `
  CREATE OR REPLACE TABLE t AS SELECT 1 AS n, TIMESTAMPTZ '2024-01-01 12:00:00+00' AS at_;
  CREATE OR REPLACE TABLE other AS SELECT 1 AS n;
  CREATE OR REPLACE VIEW v AS FROM t;
  CREATE OR REPLACE MACRO total() AS (SELECT sum(n) FROM v);
  CREATE OR REPLACE MACRO rows_of() AS TABLE FROM v;
  CREATE OR REPLACE MACRO dice() AS random();
  CREATE OR REPLACE VIEW "as" (n) AS SELECT dice();
  CREATE OR REPLACE VIEW on_file AS FROM '${FILE}';
  CREATE OR REPLACE TABLE computed (n INT, r AS (random()));
  CREATE SEQUENCE IF NOT EXISTS counter`;

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

async function ask(sql: string, fields = {}, on = server) {
  const reply = await on.query(sql, undefined, fields);
  const { rows, detail } = await reply.json();
  if (!rows) throw new Error(detail);
  return { rows, cache: reply.headers.get('perigee-cache') };
}

async function secondTime(sql: string, fields = {}) {
  await ask(sql, fields);
  return (await ask(sql, fields)).cache;
}

const newSession = async () => (await (await server.post('/api/sessions', '')).json()).id;

describe('what is cached', () => {
  beforeAll(() => server.rows(SETUP));

  it.each([
    'SELECT n, count(*), row_number() OVER () FROM t GROUP BY ALL',
    'WITH RECURSIVE r AS (SELECT 1 AS n UNION SELECT n + 1 FROM r WHERE n < 3) FROM r, memory.main.t',
    'SELECT total(), list_sum([1]), unnest([1, 2]), nullif(1, 2), geomean(n) FROM rows_of()',
    '(FROM range(3), v) ORDER BY ALL;',
    'DESCRIBE SELECT * FROM v',
    'FROM t WHERE false',
  ])('serves %s again', async (sql) => expect(await secondTime(sql)).toBe('hit'));

  it.each([
    'SELECT random()',
    'SELECT now()',
    'SELECT current_timestamp',
    'SELECT localtimestamp',
    'SELECT ago(INTERVAL 1 DAY)',
    'SELECT age(at_) FROM t',
    "SELECT nextval('counter')",
    "SELECT getvariable('x')",
    'SELECT list_transform([1], lambda x: x + random())',
    'FROM generate_series(current_date - 1, current_date, INTERVAL 1 DAY)',
    'FROM t LIMIT year(today())',
    'FROM "as"',
    'FROM computed',
    'FROM t USING SAMPLE 50%',
    'FROM t TABLESAMPLE 50%',
    `FROM '${FILE}'`,
    `FROM read_csv('${FILE}')`,
    'FROM on_file',
    "FROM query_table('t')",
    'FROM duckdb_tables()',
    'FROM information_schema.tables',
    'DESCRIBE',
    'SELECT 0; FROM t',
    'FROM t -- no-cache',
  ])('runs %s afresh', async (sql) => expect(await secondTime(sql)).toBe('miss'));

  it('keeps parameters apart', async () => {
    const sql = 'SELECT ? AS v';
    expect(await secondTime(sql, { params: [1] })).toBe('hit');
    for (const value of [2, '1', [1]])
      expect(await ask(sql, { params: [value] })).toEqual({ rows: [[value]], cache: 'miss' });
  });

  it('keeps no result that failed', async () => {
    for (const _ of [1, 2]) expect((await readUntilCut(await server.query(FAILS_LATE))).wasCut).toBe(true);
  });

  it('shares a result between protocols and formats, and lets each caller opt out', async () => {
    const sql = 'SELECT n + 41 AS shared FROM t';
    const [socket, flight] = [
      await server.webSocket(),
      await new FlightClient(server.flightUrl, TOKEN).logIn(),
    ];
    await (await server.resp()).query(sql);
    const verdicts = async (fresh: boolean) => {
      const headers = fresh ? { 'cache-control': 'no-cache' } : {};
      Object.assign(flight.headers, headers);
      return [
        (await server.query(sql, 'text/csv', { cache: !fresh })).headers.get('perigee-cache'),
        (await server.post('/', { type: 'arrow', sql }, { headers })).headers.get('perigee-cache'),
        (await socket.query(sql, 'json', { cache: !fresh })).cache,
        await flight.rows(sql).then(() => flight.received['perigee-cache']),
      ];
    };
    expect([await verdicts(false), await verdicts(true)]).toEqual([
      Array(4).fill('hit'),
      Array(4).fill('miss'),
    ]);
    expect((await server.query(sql, 'application/vnd.apache.parquet')).status).toBe(200);
  });
});

describe('writes', () => {
  it.each([
    ['UPDATE t SET n = 5', 5],
    ['EXPLAIN ANALYZE UPDATE t SET n = 5', 5],
    ['PREPARE p AS UPDATE t SET n = 5; EXECUTE p', 5],
    ["UPDATE 't' SET n = 5", 5],
    ['UPDATE\u200bt SET n = 5', 5],
    ['ALTER TABLE t ALTER n TYPE INT USING 5', 5],
    ['DROP TABLE t; UPDATE other SET n = 5; ALTER TABLE other RENAME TO t', 5],
    ['CREATE OR REPLACE VIEW v AS SELECT 5 AS n', 5],
    ['CREATE OR REPLACE MACRO total() AS 5', 5],
    ['TRUNCATE t', null],
  ])('sees %s through a macro and a view', async (write, total) => {
    await server.rows(SETUP);
    expect(await secondTime('SELECT total()')).toBe('hit');
    await server.rows(write);
    expect(await ask('SELECT total()')).toEqual({ rows: [[total]], cache: 'miss' });
  });

  it.each([
    'UPDATE other SET n = n + 1',
    'CREATE SCHEMA IF NOT EXISTS mosaic; CREATE TABLE IF NOT EXISTS mosaic.summary AS FROM t',
    'CREATE TABLE IF NOT EXISTS t AS SELECT 2',
    'BEGIN; DELETE FROM t; ROLLBACK',
    "SET TimeZone = 'Asia/Tokyo'; PRAGMA table_info('t')",
  ])('keeps a result that %s cannot affect', async (write) => {
    await server.rows(SETUP);
    await ask('FROM v');
    await server.rows(write);
    expect((await ask('FROM v')).cache).toBe('hit');
  });

  it('notices a view that has become volatile, though the result was never examined', async () => {
    await server.rows(SETUP);
    await ask('SELECT n FROM v');
    await server.rows('CREATE OR REPLACE VIEW v AS SELECT random() AS n');
    expect(await secondTime('SELECT n FROM v')).toBe('miss');
  });
});

describe("a connection's own state", () => {
  const SQL = 'SELECT n, at_::TEXT FROM t';

  it.each([
    ['BEGIN; UPDATE t SET n = 2', 'miss'],
    ['CREATE TEMP TABLE t AS SELECT 2 AS n, 0 AS at_', 'miss'],
    ['CREATE OR REPLACE TEMP VIEW t AS SELECT 2 AS n, 0 AS at_', 'miss'],
    ["SET TimeZone = 'Asia/Tokyo'", 'hit'],
    ['CREATE SCHEMA IF NOT EXISTS s; CREATE OR REPLACE TABLE s.t AS SELECT 2 AS n, 0 AS at_; USE s', 'hit'],
  ])('after %s neither reads nor spoils the results of others', async (change, own) => {
    await server.rows(SETUP);
    const [session, usual] = [await newSession(), (await ask(SQL)).rows];
    await ask(change, { session });
    const expected = (await ask(SQL, { session, cache: false })).rows;
    expect(expected).not.toEqual(usual);
    expect((await ask(SQL, { session })).rows).toEqual(expected);
    expect(await ask(SQL, { session })).toEqual({ rows: expected, cache: own });
    expect((await ask(SQL)).rows).toEqual(usual);
    await server.fetch(`/api/sessions/${session}`, { method: 'DELETE' });
  });

  it('follows a global setting', async () => {
    const [own, sql] = [await startTestServer(), 'FROM range(2) ORDER BY 1'];
    await ask(sql, {}, own);
    await own.rows("SET GLOBAL default_order = 'DESC'");
    expect((await ask(sql, {}, own)).rows).toEqual([[1], [0]]);
  });
});

it.each([
  ['reject_errors', 'store_rejects = true'],
  ['refused', "rejects_table = 'refused'"],
])('keeps the temporary table %s, which the CSV reader makes, to its session', async (table, option) => {
  const own = await startTestServer(`--init-sql=CREATE TABLE ${table} AS SELECT 1 AS line`);
  const [session, sql] = [await own.resp(), `SELECT line::INT AS line FROM ${table}`];
  await session.query(
    `FROM read_csv('${newFile('bad.csv', 'a\n1\nx\n')}', columns = {a: 'INT'}, header = true, ${option})`,
  );
  expect([await session.query(sql), await own.rows(sql), await session.query(sql)]).toEqual([
    [{ line: 3 }],
    [[1]],
    [{ line: 3 }],
  ]);
});

it.each([
  ['VIEW bad AS', 'bad'],
  ['MACRO bad() AS TABLE', 'bad()'],
])('keeps a temporary table that is made inside %s to its session', async (definition, source) => {
  const own = await startTestServer();
  await own.rows(`
    CREATE TABLE refused AS SELECT 1 AS line;
    CREATE ${definition} FROM read_csv(
      '${newFile('bad.csv', 'a\n1\nx\n')}', columns = {a: 'INT'}, header = true, rejects_table = 'Refused')`);
  const [session, sql] = [await own.resp(), 'SELECT line::INT AS line FROM refused'];
  await session.query(`FROM ${source}`);
  expect([await session.query(sql), await own.rows(sql)]).toEqual([[{ line: 3 }], [[1]]]);
});

describe('equal requests in flight', () => {
  const slow = (name: string) => `SELECT sum(hash(i) % 2) > 0 AS ${name} FROM range(60_000_000) t(i)`;

  it('computes them once', async () => {
    const replies = await Promise.all(Array.from({ length: 12 }, () => ask(slow('shared'))));
    expect(replies.filter(({ cache }) => cache === 'miss')).toHaveLength(1);
  });

  it('does not share a volatile one', async () => {
    const replies = await Promise.all([1, 2, 3].map(() => ask('SELECT sum(random()) FROM range(5_000_000)')));
    expect(new Set(replies.map(({ rows }) => rows[0][0])).size).toBe(3);
  });

  it("does not fail the others at one caller's cancel", async () => {
    const client = await server.webSocket();
    client.send(
      ...['first', 'second', 'third'].map((queryId) => ({ type: 'json', sql: slow('cancelled'), queryId })),
    );
    await client.query('SELECT 2');
    const replies = await client.send({ type: 'cancel', queryId: 'first' }).take(4);
    expect(replies.map(({ type }) => type)).toEqual(['cancelAck', 'error', 'json', 'json']);
  });

  it.each([`${FLOOD} LIMIT 200_000`, `${FLOOD} LIMIT 400_000`])(
    'does not let a stalled reader of %s hold the others up',
    async (sql) => {
      const stalled = await server.query(sql, 'text/csv');
      const text = await (await server.query(sql, 'text/csv')).text();
      expect(await stalled.text()).toBe(text);
    },
  );
});

describe('bounds', () => {
  const filesOf = ({ settings }: TestServer) =>
    readdirSync(join(settings.dataDir, 'spill'), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.name.endsWith('.cached'))
      .map((entry) => join(entry.parentPath, entry.name));
  const megabyte = (n: number) => `SELECT range + ${n} FROM range(125_000)`;

  it('moves results to disk and then drops them, within both budgets', async () => {
    const small = await startTestServer('--cache-size=2.5MB', '--cache-disk-size=3.5MB');
    for (let n = 0; n < 8; n++) await ask(megabyte(n), {}, small);
    await vi.waitFor(() =>
      expect(filesOf(small).map((file) => statSync(file).size)).toEqual([1e6, 1e6, 1e6]),
    );
    for (const [n, cache] of [
      [7, 'hit'],
      [3, 'hit'],
      [2, 'miss'],
    ] as const) {
      const reply = await ask(megabyte(n), {}, small);
      expect([reply.cache, reply.rows.length, reply.rows.at(-1)]).toEqual([cache, 125_000, [124_999 + n]]);
    }
  });

  it('runs the query when its file has gone', async () => {
    const small = await startTestServer('--cache-size=1.5MB');
    for (const n of [0, 1]) await ask(megabyte(n), {}, small);
    await vi.waitUntil(() => filesOf(small).some((file) => statSync(file).size === 1e6));
    await small.rows('SELECT 1');
    rmSync(filesOf(small)[0]);
    expect(await ask(megabyte(0), {}, small)).toMatchObject({ cache: 'miss', rows: { length: 125_000 } });
  });

  it.each(['--cache-entry-size=500KB', '--cache-size=0'])('keeps no megabyte with %s', async (flag) => {
    const small = await startTestServer(flag);
    for (const _ of [1, 2, 3])
      expect(await ask(megabyte(0), {}, small)).toMatchObject({ cache: 'miss', rows: { length: 125_000 } });
  });
});
