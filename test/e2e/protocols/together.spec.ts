import { tableFromArrays, tableToIPC } from 'apache-arrow';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FlightClient, pathOf, rowsOf } from '../../support/flight-client.js';
import { startTestServer, type TestServer, TOKEN } from '../../support/server.js';
import { binaryFrame } from '../../support/ws-client.js';

type Ask = (sql: string) => Promise<unknown[][]>;

/** One client on each protocol. The first four keep a DuckDB connection between requests. */
async function connectAll(server: TestServer) {
  const [resp, mosaic, rooms] = [await server.resp(), await server.webSocket(), await server.webSocket()];
  const flight = await new FlightClient(server.flightUrl, TOKEN).logIn();
  const { id: session } = await (await server.post('/api/sessions', '')).json();
  const fromSocket = ({ table, error }) =>
    error ? Promise.reject(new Error(error)) : table ? rowsOf(table) : [];
  const askers: Ask[] = [
    async (sql) => {
      const rows = await resp.query(sql);
      if (rows[0].error && rows[0].error !== 'EMPTY') throw new Error(rows[0].error);
      return rows[0].error ? [] : rows.map(Object.values);
    },
    (sql) => flight.rows(sql),
    (sql) => server.rows(sql, { session }),
    (sql) => mosaic.ask({ type: 'arrow', sql }).then(fromSocket),
    (sql) => rooms.query(sql).then(fromSocket),
    (sql) => server.rows(sql),
  ];
  return { askers, flight, rooms };
}

it('serves RESP, Flight, HTTP and WebSocket clients at once on the same tables', async () => {
  const server = await startTestServer(
    '--conflict-retries=30',
    '--init-sql=CREATE TABLE log (who INT); CREATE TABLE tally AS SELECT 0 AS n',
  );
  const { askers } = await connectAll(server);
  const ROUNDS = 25;
  let acknowledged = 0;
  await Promise.all(
    askers.map(async (ask, who) => {
      for (let round = 0; round < ROUNDS; round++) {
        // The update is retried when it collides. The insert before it must not be.
        await ask(`INSERT INTO log VALUES (${who}); UPDATE tally SET n = n + 1`);
        const known = ++acknowledged;
        expect((await ask('SELECT n FROM tally'))[0][0]).toBeGreaterThanOrEqual(known);
      }
    }),
  );
  const total = askers.length * ROUNDS;
  expect(await server.rows('SELECT n, (SELECT count(*) FROM log) FROM tally')).toEqual([[total, total]]);
});

it('retries no write inside a transaction, and others only so often', async () => {
  const server = await startTestServer('--conflict-retries=2', '--init-sql=CREATE TABLE t AS SELECT 0 AS n');
  await (await server.resp()).execute('BEGIN; UPDATE t SET n = 1');
  for (const sql of ['UPDATE t SET n = 2', 'BEGIN; UPDATE t SET n = 2; COMMIT']) {
    expect(await (await server.query(sql)).json()).toMatchObject({ code: 'transaction_conflict' });
  }
});

it('retries a write that DuckDB expands into several statements', async () => {
  const server = await startTestServer('--conflict-retries=30', '--init-sql=CREATE TABLE t AS SELECT 0 AS n');
  const sql =
    'UPDATE t SET n = n + (SELECT count(*) FROM (PIVOT (SELECT range % 3 AS k FROM range(100_000)) ON k))';
  await Promise.all(Array.from({ length: 6 }, () => server.rows(sql)));
  expect(await server.rows('FROM t')).toEqual([[6]]);
});

it('gives every read the reply of an uncached one, whatever is interleaved with it', async () => {
  const server = await startTestServer(`--init-sql=
    CREATE SCHEMA s; CREATE TABLE a AS SELECT 1 AS n; CREATE TABLE b AS SELECT 2 AS n; CREATE TABLE s.a AS SELECT 3 AS n;
    CREATE VIEW v AS FROM a; CREATE MACRO m() AS (SELECT max(n) FROM v); CREATE MACRO tm() AS TABLE FROM b`);
  const { askers, flight, rooms } = await connectAll(server);
  const table = fc.constantFrom('a', 'b', 's.a', 'main.a', '"B"');
  const read = fc.constantFrom(
    ...['a', 'b', 's.a', 'v', 'tm()'].map((from) => `SELECT sum(n)::INT, count(*)::INT FROM ${from}`),
    'SELECT m()::INT',
    'SELECT n FROM (FROM a UNION FROM b UNION SELECT NULL) ORDER BY n LIMIT 3',
    'SELECT max(n) / 2 FROM v',
  );
  const write = fc
    .tuple(table, table, fc.nat(99))
    .chain(([t, u, n]) =>
      fc.constantFrom(
        `INSERT INTO ${t} VALUES (${n})`,
        `UPDATE ${t} SET n = n + 1`,
        `WITH w AS (SELECT ${n} AS k) DELETE FROM ${t} WHERE n > (FROM w)`,
        `MERGE INTO ${t} USING (SELECT ${n} AS n) USING (n) WHEN NOT MATCHED THEN INSERT`,
        `PREPARE p AS INSERT INTO ${t} VALUES (${n})`,
        'EXECUTE p',
        `CREATE OR REPLACE TABLE ${t} AS SELECT ${n} AS n`,
        `CREATE TABLE IF NOT EXISTS ${t} AS SELECT ${n} AS n`,
        `DROP TABLE ${t}; CREATE TABLE IF NOT EXISTS ${t} (n INT)`,
        'ALTER TABLE a RENAME TO c; ALTER TABLE b RENAME TO a; ALTER TABLE c RENAME TO b',
        `CREATE OR REPLACE VIEW main.v AS FROM ${u}`,
        `CREATE OR REPLACE MACRO main.m() AS (SELECT min(n) + ${n} FROM ${u})`,
        `CREATE OR REPLACE MACRO main.tm() AS TABLE FROM ${u}`,
        `CREATE OR REPLACE TEMP TABLE a AS SELECT ${n} AS n`,
        'DROP TABLE IF EXISTS temp.a',
        `SET search_path = '${n % 2 ? 's,main' : 'main'}'`,
        `SET GLOBAL default_null_order = 'nulls_${n % 2 ? 'first' : 'last'}'`,
        `SET integer_division = ${n % 2 === 0}`,
        'BEGIN',
        'COMMIT',
        'COMMIT',
        'ROLLBACK',
        'by Flight upload',
        'by WebSocket upload',
      ),
    );
  const who = fc.nat(askers.length - 1);
  const step = fc.record({
    writer: who,
    write,
    reads: fc.array(fc.tuple(who, read), { minLength: 2, maxLength: 4 }),
  });

  const rows = tableFromArrays({ n: Int32Array.of(7) });
  const uploads = {
    'by Flight upload': () => flight.put(pathOf('b'), rows),
    'by WebSocket upload': () =>
      rooms.ask(binaryFrame({ type: 'uploadArrow', queryId: 'u', tableName: 'a' }, tableToIPC(rows))),
  };
  const outcome = (work: Promise<unknown>) => work.catch(() => 'failed');
  let [hits, answered] = [0, 0];
  for (const { writer, write: sql, reads } of fc.sample(step, { seed: 4, numRuns: 200 })) {
    // A read that overlaps the write may see either side of it, but must leave nothing stale behind.
    await Promise.all([outcome(uploads[sql]?.() ?? askers[writer](sql)), outcome(server.rows(reads[0][1]))]);
    for (const [reader, query] of reads) {
      const cached = await outcome(askers[reader](query));
      expect({ sql, query, rows: cached }).toEqual({
        sql,
        query,
        rows: await outcome(askers[reader](`${query} -- no-cache`)),
      });
      answered += Number(cached !== 'failed');
    }
    hits += Number((await server.query(reads[1][1])).headers.get('perigee-cache') === 'hit');
  }
  expect([hits > 75, answered > 400]).toEqual([true, true]);
}, 180_000);
