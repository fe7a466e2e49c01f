import { expect, it, onTestFinished } from 'vitest';
import { AuthorizerFixture, rightsOf } from '../../../../../test/support/authorizer.js';

const RIGHTS = rightsOf(['select,insert,update *']);

async function open() {
  const db = await AuthorizerFixture.open(`
    CREATE TABLE t (v VARCHAR UNIQUE);
    CREATE SCHEMA s;
    CREATE SEQUENCE ids;
    CREATE TYPE mood AS ENUM ('ok');
    CREATE MACRO twice(x) AS 2 * x`);
  onTestFinished(() => db.close());
  return db;
}

const PINNABLE = [
  'now()',
  'system.main.now()',
  'current_timestamp',
  'current_date',
  'current_time',
  'localtime',
  'localtimestamp',
  "DATE '2026-01-02'",
  "TIMESTAMP WITH TIME ZONE '2026-01-02 03:04:05+00'",
  "INTERVAL '1 day'",
  "'[1]'::INT[]",
  'CAST(-1.5 AS DECIMAL(10, 2))',
  "coalesce(NULL, UPPER(left('ab', 1)))",
  "strftime(current_date::DATE, '%Y')",
  "list_aggregate(list_value(1, 2), 'max')",
  'uuid()',
];

it('runs built-in functions and types in autocommit, where nothing made after the check can shadow them', async () => {
  const db = await open();
  const results = [];
  for (const value of PINNABLE)
    results.push(await db.authorize(RIGHTS, `INSERT INTO t VALUES (${value}), (DEFAULT)`));
  expect(results.map(({ mode }) => mode)).toEqual(PINNABLE.map(() => 'autocommit'));

  // The race: between the check and the run, every function and type gets a namesake that comes first on the path.
  const functions = await db.rows('SELECT DISTINCT function_name FROM duckdb_functions()');
  const types = await db.rows(
    "SELECT DISTINCT lower(type_name) FROM duckdb_types() WHERE database_name = 'system'",
  );
  const keywords = ['coalesce', 'current_timestamp', 'current_time', 'localtime', 'localtimestamp'];
  const body = "() AS 'shadow', (a) AS 'shadow', (a, b) AS 'shadow'";
  const shadows = [
    ...[...functions.flat(), ...keywords].map((name) => `CREATE OR REPLACE MACRO s."${name}"${body}`),
    ...types.flat().map((name) => `CREATE TYPE s."${name}" AS ENUM ('shadow')`),
  ];
  await db.rows(`BEGIN; ${shadows.join(';')}; COMMIT; SET search_path = 's,main'`);
  expect(await db.rows("VALUES (now(), current_timestamp, 1 + 1, 'shadow'::JSON)")).toEqual([
    Array(4).fill('shadow'),
  ]);

  for (const { text } of results) {
    const [[value]] = await db.rows(`DELETE FROM main.t; ${text} RETURNING v`);
    expect([text, value]).toEqual([text, expect.stringMatching(/\d|^A$/)]);
  }
});

it('gives a pinned keyword the value that it had', async () => {
  const db = await open();
  await db.rows("SET TimeZone = 'Asia/Tokyo'; BEGIN");
  for (const keyword of [
    'current_date',
    'current_time',
    'current_timestamp',
    'localtime',
    'localtimestamp',
  ]) {
    const { text } = await db.authorize(RIGHTS, `INSERT INTO t VALUES (${keyword})`);
    expect(await db.rows(`${text} RETURNING v`)).toEqual(await db.rows(`SELECT ${keyword}::VARCHAR`));
  }
});

it('keeps the transaction for whatever it cannot pin', async () => {
  const db = await open();
  const values = [
    "now() - INTERVAL '1 day'",
    'INTERVAL 1 DAY',
    "upper('a') || 'b'",
    '[now()]',
    "trim(' a')",
    "('a').upper()",
    'nullif(1, 2)',
    'twice(1)',
    "nextval('ids')",
    "current_setting('threads')",
    "json_pretty('1')",
    "'ok'::mood",
    "'{}'::JSON",
    'NULL::STRUCT(a mood)',
    'current_user',
    '(SELECT now())',
  ];
  for (const sql of [
    ...values.map((value) => `INSERT INTO t VALUES (${value})`),
    'INSERT INTO t VALUES (now()) UNION SELECT 1',
    'INSERT INTO t VALUES (now()) RETURNING upper(v)',
    "INSERT INTO t VALUES (now()) ON CONFLICT DO UPDATE SET v = upper('a')",
    'WITH a AS (VALUES (1)) INSERT INTO t VALUES (now())',
  ]) {
    const { mode, text } = await db.authorize(RIGHTS, sql);
    expect([sql, mode]).toEqual([sql, 'write']);
    expect(text).not.toContain('"now"');
  }
});

it('leaves a function to the macro that shadows it already', async () => {
  const db = await open();
  await db.rows("CREATE MACRO now() AS 'mine'; CREATE MACRO get_current_timestamp() AS 'mine'");
  for (const value of ['now()', 'current_timestamp']) {
    const { mode, text } = await db.authorize(RIGHTS, `INSERT INTO t VALUES (${value})`);
    expect(mode).toBe('write');
    expect(await db.rows(`DELETE FROM t; ${text} RETURNING v`)).toEqual([['mine']]);
  }
});
