import { dirname } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { splitStatements } from '#engine/sql';
import { PermissionDenied } from '#identity/rules';
import { AuthorizerFixture, rightsOf } from '../../../../test/support/authorizer.js';
import { newFile } from '../../../../test/support/folders.js';

let db: AuthorizerFixture;
beforeAll(async () => {
  db = await AuthorizerFixture.open(`
    CREATE TABLE orders AS SELECT range::INT AS id, if(range < 2, 'eu', 'us') AS region, 'card ' || range AS card FROM range(4);
    CREATE TABLE archive AS FROM orders LIMIT 0;
    CREATE TABLE payroll AS SELECT 1 AS id;
    CREATE TABLE events (id INT, at_time TIMESTAMPTZ, day DATE, note VARCHAR);
    CREATE VIEW payroll_ids AS SELECT id FROM payroll;
    CREATE VIEW all_orders AS FROM orders;
    CREATE MACRO top_pay() AS (SELECT max(id) FROM payroll);
    CREATE MACRO order_count() AS (SELECT count(*) FROM orders);
    CREATE SEQUENCE ids;
    CREATE TYPE mood AS ENUM ('ok')`);
});
afterAll(() => db.close());

const WRITER = rightsOf(['select,insert,update,delete,create,alter,drop *']);

describe('the privileges that a statement needs', () => {
  it.each([
    ['FROM orders JOIN archive USING (id)', 'select orders, select archive'],
    ['WITH payroll AS (FROM orders) FROM payroll', 'select orders'],
    ['WITH payroll AS (FROM payroll) FROM payroll', 'select payroll'],
    ['SELECT 1 ORDER BY (SELECT max(id) FROM payroll)', 'select payroll'],
    ['FROM payroll_ids', 'select payroll_ids'],
    ['SELECT top_pay()', 'select top_pay, select payroll'],
    ["FROM query('FROM payroll')", 'select payroll'],
    ["SELECT nextval('ids')", 'update ids'],
    ['DESCRIBE orders', 'select orders'],
    ["INSERT INTO archive VALUES (1, 'a', 'b')", 'insert archive'],
    ['INSERT INTO archive FROM orders RETURNING id', 'select orders, insert archive, select archive'],
    ['INSERT OR REPLACE INTO payroll VALUES (1)', 'insert payroll, update payroll, select payroll'],
    ['UPDATE orders SET id = 1', 'update orders'],
    ['UPDATE orders SET id = 1 WHERE id = 2', 'update orders, select orders'],
    ['TRUNCATE orders', 'delete orders'],
    [
      'MERGE INTO archive USING orders USING (id) WHEN MATCHED THEN DELETE',
      'select orders, select archive, delete archive',
    ],
    ['CREATE TABLE copy AS FROM orders', 'create copy, select orders'],
    ['CREATE OR REPLACE VIEW all_orders AS SELECT 1', 'create all_orders, drop all_orders'],
    ['CREATE TEMP TABLE mine (id INT)', ''],
    ['ALTER TABLE orders ADD n INT', 'alter orders, select orders'],
    ['DROP TABLE orders', 'drop orders'],
    ['EXPLAIN DELETE FROM orders', 'delete orders'],
    ['PREPARE p AS FROM orders', 'select orders'],
  ])('are found in %s', async (sql, expected) => expect(await db.needsOf(WRITER, sql)).toBe(expected));
});

describe('a refusal', () => {
  const reader = rightsOf(['select main.orders', 'select main.top_pay']);

  it.each([
    ['FROM payroll', 'select on payroll'],
    ['FROM no_such_table', 'select on no_such_table'],
    ['DELETE FROM orders', 'delete on orders'],
    ['SELECT top_pay()', 'select on something that the macro top_pay uses'],
    ["FROM '/data/a.csv'", 'read on /data/a.csv'],
    ['SET threads = 1', 'settings'],
    ['INSTALL spatial', 'extensions'],
    ['FROM duckdb_logs()', 'admin'],
    ['COPY FROM DATABASE a TO b', 'admin'],
  ])('of %s names what is missing', async (sql, missing) => {
    const error = await db.authorize(reader, sql).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PermissionDenied);
    expect(error.missing).toBe(missing);
  });

  it.each(['SELECT (1', "SELECT 'a", 'INSERT INTO', 'SELECT 1 /* a'])('of %s is a syntax error', (sql) =>
    expect(db.authorize(reader, sql)).rejects.toMatchObject({ code: 'invalid_sql' }),
  );
});

describe('under a policy', () => {
  const policy = { table: 'main.orders', filter: "region = 'eu'", masks: { card: "'hidden'" } };
  const rights = rightsOf(['select,insert,update,delete *'], [policy]);

  it.each([
    'FROM orders',
    'FROM all_orders',
    'SELECT main.orders.id, region, card FROM main.orders',
    "FROM query_table('orders')",
    'WITH o AS (FROM orders) FROM o',
  ])('%s is rewritten to filter and mask', async (sql) => {
    const { text } = await db.authorize(rights, `${sql} ORDER BY 1`);
    expect(await db.rows(text)).toEqual([
      [0, 'eu', 'hidden'],
      [1, 'eu', 'hidden'],
    ]);
  });

  it('a macro is inlined, and its column keeps its name', async () => {
    const { text } = await db.authorize(rights, 'SELECT order_count()::INT');
    expect(text).toMatch(/ AS "CAST\(order_count\(\) AS INTEGER\)"$/);
    expect(await db.rows(text)).toEqual([[2]]);
  });

  it('a DELETE reaches only the visible rows', async () => {
    const { text } = await db.authorize(rights, 'DELETE FROM orders');
    await db.rows(`BEGIN; ${text}`);
    const left = await db.rows('SELECT DISTINCT region FROM orders');
    await db.rows('ROLLBACK');
    expect(left).toEqual([['us']]);
  });

  it('an INSERT runs in a transaction that counts the hidden rows', async () => {
    const { mode, invariant } = await db.authorize(rights, "INSERT INTO orders VALUES (9, lower('EU'), 'a')");
    expect(mode).toBe('write');
    expect(await db.rows(`SELECT n::INT FROM (${invariant.sql})`)).toEqual([[2]]);
  });

  it.each(["UPDATE orders SET card = 'a'", 'TRUNCATE orders', 'DELETE FROM orders RETURNING *'])(
    '%s is refused',
    (sql) => expect(db.authorize(rights, sql)).rejects.toThrow('is not possible under the policy'),
  );
});

describe('the cache', () => {
  it("gives back the caller's own statement if it needs no rewriting", async () => {
    await db.authorize(WRITER, "SELECT 1 FROM orders WHERE card = 'a'");
    const [statement] = splitStatements("SELECT 22 FROM orders WHERE card = 'it''s'");
    const result = await db.authorizeCached(WRITER, statement);
    expect(result.statement).toBe(statement);
    expect(result).toMatchObject({ text: statement.text, mode: 'query', kinds: ['SELECT'] });
  });

  it('fills in values that stand between its rewrites', async () => {
    await db.authorize(WRITER, "INSERT INTO events VALUES (1, now(), DATE '2026-01-02', 'x')");
    const result = await db.authorizeCached(
      WRITER,
      "INSERT INTO events VALUES (234, now(), DATE '1999-12-31', '')",
    );
    expect(result.text).toMatch(/"events" VALUES \(234, system.main."now"\(\), DATE '1999-12-31', ''\)$/);
    expect(result.statement).toMatchObject({ text: result.text, keyword: 'INSERT' });
    expect(result.mode).toBe('autocommit');
  });

  it('answers as a new analysis would', async () => {
    const rights = rightsOf(['select,insert,update *'], [{ table: 'main.orders', filter: 'id < 2' }]);
    const forms = [
      'SELECT %, card FROM orders WHERE id = % UNION FROM main.archive WHERE id IN (-%)',
      'SELECT (SELECT % FROM orders), % FROM main.payroll LIMIT %',
      'INSERT INTO events VALUES (%,current_timestamp,CAST(% AS DATE),upper(%))',
      'UPDATE payroll SET id = % FROM orders WHERE card = % OR %',
      'WITH a AS (SELECT %) SELECT % FROM a WHERE json_pretty(%) IS NULL',
    ];
    const literal = fc.constantFrom('1', '20', '1.5', "'a'", "'it''s é'", "''");
    const hitForms = new Set();
    const property = fc.asyncProperty(
      fc.constantFrom(...forms),
      fc.array(literal, { minLength: 3, maxLength: 3 }),
      async (form, literals) => {
        const sql = literals.reduce((text, it) => text.replace('%', it), form);
        const cached = await db.authorizeCached(rights, sql);
        if (!cached) {
          await db.authorize(rights, sql);
          return;
        }
        const { text, mode } = await db.authorize(rights, sql, { isCached: false });
        expect(cached).toMatchObject({ text, mode });
        hitForms.add(form);
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 250 });
    expect(hitForms).toEqual(new Set(forms));
  });

  it.each([
    ["FROM 'orders' LIMIT 1", "FROM 'payroll' LIMIT 1"],
    ["FROM query('FROM orders')", "FROM query('FROM payroll')"],
    ["SELECT 'a' ILIKE 'a'", "SELECT 'a' ILIKE '%a%b%'"],
    ['SELECT 1 + 1', "SELECT 1 + '1'"],
    ["SELECT 'a', 2", 'SELECT \0s, \0n'],
  ])('has %j, and not therefore %j', async (known, other) => {
    await db.authorize(WRITER, known);
    expect(await db.authorizeCached(WRITER, known)).toBeDefined();
    expect(await db.authorizeCached(WRITER, other)).toBeUndefined();
  });

  it('serves no other rights, and no later catalog', async () => {
    const result = await db.authorize(WRITER, 'FROM archive');
    expect(await db.authorizeCached(rightsOf([]), 'FROM archive')).toBeUndefined();
    expect(await result.isStillValid()).toBe(true);
    await db.rows('CREATE OR REPLACE TABLE archive AS FROM orders LIMIT 0');
    expect(await result.isStillValid()).toBe(false);
    await db.authorize(WRITER, 'SELECT 1');
    expect(await db.authorizeCached(WRITER, 'FROM archive')).toBeUndefined();
  });

  it('keeps nothing that depends on files', async () => {
    const file = newFile('a.csv', 'n\n1\n');
    const rights = rightsOf([`read ${dirname(file)}`]);
    await db.authorize(rights, `FROM '${file}'`);
    expect(await db.authorizeCached(rights, `FROM '${file}'`)).toBeUndefined();
  });
});
