import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { NEVER } from '#platform/common';
import { openEngine, readCatalog, rowsOn } from '../../../../test/support/engines.js';
import { newFile } from '../../../../test/support/folders.js';
import { FAILS_LATE } from '../../../../test/support/queries.js';
import type { Connection } from './connection.js';
import { ConnectionPool } from './connection-pool.js';

const CSV = newFile('bad.csv', 'n\n1\nx\n');
const WITH_REJECTS = `read_csv('${CSV}', columns = {n: 'INT'}, header = true, store_rejects = true)`;

const SCHEMA = `
  CREATE SCHEMA other;
  CREATE TABLE t AS FROM (VALUES ('a', 1), ('b', 2)) v(k, n);
  CREATE TABLE notes (note VARCHAR);
  CREATE MACRO reseed() AS setseed(0.5);
  CREATE MACRO indirectly() AS reseed();
  CREATE VIEW seeding AS SELECT indirectly()::VARCHAR AS s;
  CREATE VIEW other."outer view" AS FROM main.seeding;
  CREATE VIEW rejecting AS FROM ${WITH_REJECTS};
  CREATE TABLE seeded_by_default (n INT, s VARCHAR DEFAULT setseed(0.5));
  CREATE TABLE counted (n INT);`;

const HARMLESS = [
  'SELECT 1',
  'SELECT now(), count(*) FROM t',
  "INSERT INTO notes VALUES ('x')",
  'UPDATE counted SET n = n + 1',
  'DELETE FROM notes',
  'FROM nowhere',
  FAILS_LATE,
];

const STATEFUL = [
  'BEGIN',
  'BEGIN; FROM t',
  "SET TimeZone = 'Asia/Tokyo'",
  'SET VARIABLE v = 1',
  'USE other',
  'PRAGMA enable_progress_bar',
  "CALL enable_profiling(format = 'no_output')",
  "FROM enable_profiling(format = 'no_output')",
  'CREATE TEMP TABLE scratch AS SELECT 1',
  'CREATE TEMP VIEW t AS SELECT 1',
  'CREATE TEMP MACRO m() AS 1',
  'CREATE TEMP SEQUENCE s',
  'PREPARE p AS SELECT 1',
  'PIVOT t ON k USING sum(n)',
  'FROM (PIVOT t ON k USING sum(n))',
  'SELECT setseed(0.5)',
  'SELECT "SETSEED" /* hidden */ (0.5)',
  'SELECT (0.5).setseed()',
  'SELECT indirectly()',
  'FROM other."outer view"',
  "FROM 'seeding'",
  'FROM $$seeding$$',
  "FROM query('SELECT set' || 'seed(0.5)')",
  "FROM query_table('seed' || 'ing')",
  'INSERT INTO notes FROM seeding',
  'INSERT INTO seeded_by_default (n) VALUES (1)',
  'EXPLAIN ANALYZE SELECT setseed(0.5)',
  `FROM ${WITH_REJECTS}`,
  'FROM rejecting',
];

const STATE = `SELECT
  (SELECT list([name, value] ORDER BY name) FROM duckdb_settings()) AS settings,
  (SELECT count(*) FROM duckdb_variables()) AS variables,
  (SELECT count(*) FROM duckdb_prepared_statements()) AS prepared,
  (SELECT count(*) FROM duckdb_tables() WHERE temporary) + (SELECT count(*) FROM duckdb_sequences() WHERE temporary)
    + (SELECT count(*) FROM duckdb_views() WHERE temporary AND NOT internal)
    + (SELECT count(*) FROM duckdb_types() WHERE database_name = 'temp' AND NOT internal) AS objects,
  txid_current() AS transaction, random() AS draw`;

/** Asks DuckDB itself, and not our own bookkeeping. */
async function stateOf(connection: Connection, seededDraws: unknown[]) {
  const ask = (sql: string) =>
    connection.inspect(NEVER, (inspector) => inspector.rows<Record<string, unknown>>(sql));
  const [{ transaction, draw, ...rest }] = await ask(STATE);
  const [next] = await ask('SELECT txid_current() AS transaction');
  const hasMacro = await ask('SELECT m()').then(
    () => true,
    () => false,
  );
  return {
    ...rest,
    hasMacro,
    isInTransaction: next.transaction === transaction,
    isSeeded: seededDraws.includes(draw),
  };
}

async function openPool() {
  const { engine } = await openEngine(SCHEMA);
  const pool = new ConnectionPool(engine);
  const own = await engine.connect();
  onTestFinished(() => Promise.all([pool.onModuleDestroy(), own.close()]).then(() => undefined));
  await rowsOn(own, 'SELECT setseed(0.5)');
  const seededDraws = [];
  for (let count = 0; count < 5; count++)
    seededDraws.push((await rowsOn(own, 'SELECT random() AS draw'))[0].draw);
  const fresh = await pool.acquire('first');
  const likeNew = await stateOf(fresh, seededDraws);
  await pool.release('first', fresh);
  const use = async (owner: string, sql: string) => {
    await readCatalog(engine);
    const connection = await pool.acquire(owner);
    const before = await stateOf(connection, seededDraws);
    await connection.run({ sql }, NEVER, (result) => result.drain()).catch(() => undefined);
    await pool.release(owner, connection);
    return { connection, before };
  };
  return {
    engine,
    pool,
    use,
    likeNew,
    stateOf: (connection: Connection) => stateOf(connection, seededDraws),
  };
}

it('never hands out a connection that has state of its own, or that another owner has used', async () => {
  const { use, likeNew } = await openPool();
  const owners = new Map<Connection, string>();
  let reuses = 0;
  const request = fc.tuple(
    fc.constantFrom('ada', 'bob'),
    fc.oneof(fc.constantFrom(...HARMLESS), fc.constantFrom(...STATEFUL)),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(request, { minLength: 2, maxLength: 8 }), async (requests) => {
      for (const [owner, sql] of requests) {
        const { connection, before } = await use(owner, sql);
        expect(before).toEqual(likeNew);
        if (owners.has(connection)) reuses++;
        expect(owners.get(connection) ?? owner).toBe(owner);
        owners.set(connection, owner);
      }
    }),
    { seed: 19, numRuns: 40 },
  );
  expect(reuses).toBeGreaterThan(30);
});

it('drops a connection after each statement that is seen to leave state, and keeps it after the others', async () => {
  const { engine, use, likeNew, stateOf } = await openPool();
  for (const sql of STATEFUL) {
    const probe = await engine.connect();
    await probe.run({ sql }, NEVER, (result) => result.drain());
    expect([sql, await stateOf(probe)]).not.toEqual([sql, likeNew]);
    await probe.close();
  }
  for (const sql of [...HARMLESS, ...STATEFUL]) {
    const [first, second] = [await use('ada', sql), await use('ada', 'SELECT 1')];
    expect([sql, first.connection === second.connection]).toEqual([sql, HARMLESS.includes(sql)]);
  }
});

it('drops a connection whose statement ran while a view was redefined', async () => {
  const { engine, pool } = await openPool();
  const [connection, other] = [await pool.acquire('ada'), await engine.connect()];
  await connection.run({ sql: 'FROM t' }, NEVER, () => rowsOn(other, 'CREATE VIEW later AS SELECT 1'));
  await Promise.all([pool.release('ada', connection), other.close()]);
  const next = await pool.acquire('ada');
  expect(next).not.toBe(connection);
  await next.close();
});
