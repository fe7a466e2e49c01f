import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { brief, created, newRole, userWith } from '../../support/permissions.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--login-rate=1000')));
afterAll(() => server.stop());

describe('beside a filtered, masked copy', () => {
  const STAFF = `
    SELECT i::INT AS id, ['EU', 'US', 'AS', NULL][1 + i % 4] AS region, nullif(i * 37 % 50, 7)::INT AS pay,
      if(i % 4 = 0, (i % 9)::TEXT, 'word ' || i) AS code
    FROM range(60) t(i)`;
  const AROUND = `
    CREATE OR REPLACE TABLE teams AS FROM (VALUES ('EU', 1), ('US', 2), ('AS', 1)) t(region, floor);
    CREATE OR REPLACE VIEW everyone AS FROM staff;
    CREATE OR REPLACE MACRO from_id(least_id) AS TABLE FROM staff WHERE id >= least_id;
    CREATE OR REPLACE MACRO pay_of(who) AS (SELECT max(pay) FROM staff WHERE id = who)`;

  const POLICIES = [
    { filter: "region = user_attribute('home')", plain: "region = 'EU'", masks: {} },
    { filter: 'pay > 20 OR id < 9', masks: { pay: 'pay // 10 * 10', code: 'right(code, 1)' } },
    { filter: 'region IN (SELECT region FROM teams WHERE floor = 1)', masks: { region: 'lower(region)' } },
    { masks: { id: 'id % 7', code: 'if(id < 30, code, NULL)' } },
  ];

  const source = fc.constantFrom(
    'staff',
    'memory.main."STAFF"',
    'everyone',
    'from_id(3)',
    "query_table('staff')",
    "query('FROM everyone')",
    '(WITH staff AS (FROM main.staff WHERE id <> 4) FROM staff)',
    '(FROM staff UNION ALL FROM everyone)',
  );
  const number = fc.integer({ min: 0, max: 60 });
  const { predicate } = fc.letrec((tie) => ({
    predicate: fc.oneof(
      { maxDepth: 2 },
      fc
        .tuple(fc.constantFrom('a.id', 'a.pay', 'pay_of(5)'), fc.constantFrom('<', '>=', '=', '<>'), number)
        .map((parts) => parts.join(' ')),
      fc.constantFrom("a.region = 'US'", "a.region = 'eu'", 'a.region IS NULL', "a.code LIKE 'word%'"),
      source.map((other) => `a.pay IN (SELECT id FROM ${other})`),
      source.map((other) => `EXISTS (FROM ${other} c WHERE c.pay = a.id)`),
      fc
        .tuple(tie('predicate'), fc.constantFrom('AND', 'OR', 'AND NOT'), tie('predicate'))
        .map((parts) => `(${parts.join(' ')})`),
    ),
  }));
  const query = fc.tuple(source, source, predicate).chain(([a, b, where]) =>
    fc.constantFrom(
      `FROM ${a} a WHERE ${where}`,
      `SELECT region, count(*), sum(pay), max(code) FROM ${a} a WHERE ${where} GROUP BY ROLLUP (region)`,
      `SELECT a.id, b.code FROM ${a} a FULL JOIN ${b} b ON a.pay = b.id WHERE ${where} OR a.id IS NULL`,
      `SELECT id, rank() OVER (ORDER BY pay), floor FROM ${a} a JOIN teams USING (region) WHERE ${where}`,
      `SELECT pay FROM ${b} EXCEPT ALL SELECT id FROM ${a} a WHERE ${where}`,
      `SELECT min(COLUMNS(*)), (SELECT count(*) FROM ${b}) AS n FROM ${a} a WHERE ${where}`,
      `FROM (PIVOT (SELECT region, pay FROM ${a} a WHERE ${where}) ON region IN ('EU', 'US') USING sum(pay))`,
      // It fails on rows that are hidden under the first policy, and must do so only where the copy has such rows.
      `SELECT id FROM ${a} a WHERE code::INT > 3`,
    ),
  );

  it.each(POLICIES)('gives the same results under %j', async ({ filter, plain = filter, masks }) => {
    await server.rows(`CREATE OR REPLACE TABLE staff AS ${STAFF}; ${AROUND}`);
    const user = await userWith(server, ['select *'], [{ table: 'main.staff', filter, masks }], {
      home: 'EU',
    });
    const copy = await plainDuckDb();
    const columns = ['id', 'region', 'pay', 'code'].map((name) => `${masks[name] ?? name} AS ${name}`);
    await copy.rows(`
      CREATE TABLE staff AS ${STAFF}; ${AROUND};
      CREATE OR REPLACE TABLE staff AS SELECT ${columns.join()} FROM (FROM staff WHERE ${plain ?? true})`);

    let answered = 0;
    await fc.assert(
      fc.asyncProperty(query, async (sql) => {
        const sorted = `SELECT t::TEXT FROM (${sql}) t ORDER BY 1`;
        const outcomeOf = (rows: Promise<unknown[][]>) =>
          rows.then(brief, ({ message }) => message.split(':')[0]);
        const expected = await outcomeOf(copy.rows(sorted));
        expect(await outcomeOf(user.rows(sorted))).toBe(expected);
        if (expected.startsWith('{')) answered++;
      }),
      { seed: 6, numRuns: 60, endOnFailure: true },
    );
    expect(answered).toBeGreaterThan(35);
    copy.close();
  });
});

it('keeps the hidden values of a compressed column from functions that run over its dictionary', async () => {
  const folder = newFolder();
  await server.rows(`
    ATTACH '${folder}/d.duckdb' AS d;
    CREATE TABLE d.t AS SELECT i % 50 <> 7 AS shows, if(shows, 'day', 'CLASSIFIED') AS s FROM range(5000) r(i);
    CHECKPOINT d; COPY d.t TO '${folder}/t.parquet';
    CREATE TABLE d.flags AS SELECT s FROM d.t;
    CREATE VIEW d.filtered AS FROM '${folder}/t.parquet' WHERE shows;
    CREATE VIEW d.limited AS FROM '${folder}/t.parquet' LIMIT 7;
    CREATE VIEW d.masked AS SELECT nullif(s, 'CLASSIFIED') AS s FROM '${folder}/t.parquet'`);
  const policies = [
    { table: 'd.main.t', filter: 'shows = true' },
    { table: 'd.main.flags', filter: 's' },
  ];
  const user = await userWith(server, ['select d.*.*'], policies);
  const days = "max(date_diff(s, DATE '2020-01-01', DATE '2020-01-03'))";
  await expect(server.rows(`SELECT ${days} FROM (FROM d.t WHERE shows OFFSET 0)`)).rejects.toThrow(
    'CLASSIFIED',
  );
  for (const name of ['t', 'filtered', 'limited', 'masked'])
    expect(await user.rows(`SELECT ${days} FROM d.${name}`)).toEqual([[2]]);
  await expect(user.rows(`SUMMARIZE SELECT ${days} FROM d.t`)).resolves.toHaveLength(1);
  expect(await user.rows('FROM d.flags')).toEqual([]);
  await server.rows('DETACH d');
});

describe('policies', () => {
  const ORDERS = `CREATE OR REPLACE TABLE orders AS FROM (VALUES (1, 'EU', 'a'), (2, 'US', 'b'), (3, 'AS', 'c')) t(id, region, note)`;
  const on = (filter: string, masks = {}) => [{ table: 'main.orders', filter, masks }];

  it('shows the rows of any role, under the masks of all', async () => {
    await server.rows(ORDERS);
    const roles = [
      await newRole(server, [], on("region = 'EU'", { note: "'x'", id: '-id' })),
      await newRole(server, [], on("region = 'US'", { note: "'y'" })),
      'reader',
    ];
    expect(brief(await (await newUser(server, roles)).rows('FROM orders'))).toBe('-1,EU,null|-2,US,null');
  });

  it("takes the caller's name and attributes as text", async () => {
    const filter = "note = current_user OR region = user_attribute('region')";
    const user = await userWith(server, ['select main.orders'], [{ ...on(filter)[0], beforeTable: true }], {
      region: "' OR true --",
    });
    await server.rows(
      `${ORDERS}; INSERT INTO orders VALUES (4, '', '${user.name}'), (5, ''' OR true --', '')`,
    );
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('4|5');
    await server.call(`PATCH /api/admin/users/${user.name}`, { attributes: {} });
    await expect.poll(async () => brief(await user.rows('SELECT id FROM orders'))).toBe('4');
  });

  it('denies access to a table that it no longer fits, and tells the administrator why', async () => {
    await server.rows(ORDERS);
    const user = await userWith(server, ['select main.orders'], on("region = 'EU'"));
    expect(await user.rows('FROM orders')).toHaveLength(1);
    await server.rows('ALTER TABLE orders DROP region');
    const sql = "SELECT (SELECT count(*) FROM orders) FROM (SELECT 'EU' AS region)";
    await expect(user.rows(sql)).rejects.toThrow('a policy no longer fits');
    const { body } = await server.call('POST /api/admin/explain', { username: user.name, sql });
    expect(body.reason).toContain('"region" not found');
  });

  it.each([
    [{ filter: 'regoin = 1' }, 400, 'regoin'],
    [{ filter: 'true) OR (true' }, 400, 'does not fit'],
    [{ filter: 'true; DROP TABLE orders' }, 400, 'does not fit'],
    [{ masks: { nope: '1' } }, 400, 'nope'],
    [{ filter: 'true', table: 'main.order' }, 400, 'beforeTable'],
    [{ filter: 'true', table: 'main.*' }, 400, 'one table or view'],
    [{ filter: 'true', role: 'admin' }, 400, 'takes no grants or policies'],
  ])('refuses %j', async (fields, status, reason) => {
    await server.rows(ORDERS);
    const policy = { role: 'writer', table: 'main.orders', ...fields };
    expect(await server.call('POST /api/admin/policies', policy)).toMatchObject({
      status,
      body: { detail: expect.stringContaining(reason) },
    });
  });

  it('finds the tables of a filter and of a view in their own schema', async () => {
    await server.rows(`
      CREATE SCHEMA shop; CREATE TABLE shop.items AS FROM range(3) t(id); CREATE TABLE shop.open AS SELECT 2 AS id;
      CREATE VIEW shop.joined AS SELECT id FROM items JOIN open USING (id)`);
    const user = await userWith(
      server,
      ['select shop.joined'],
      [{ table: 'shop.items', filter: 'id IN (FROM open)' }],
    );
    expect(await user.rows('FROM shop.joined')).toEqual([[2]]);
  });

  it('changes in one step, past the cache', async () => {
    await server.rows(ORDERS);
    const user = await userWith(server, ['select main.orders']);
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('1|2|3');
    const { id } = await created(server, 'policies', { role: user.role, ...on('id = 1')[0] });
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('1');
    await server.call(`PATCH /api/admin/policies/${id}`, { filter: 'id > 1' });
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('2|3');
  });

  it('drops a cached result when a table that the filter reads changes', async () => {
    await server.rows(`${ORDERS}; CREATE TABLE permitted AS SELECT 1 AS id`);
    const user = await userWith(server, ['select main.orders'], on('id IN (FROM permitted)'));
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('1');
    await server.rows('UPDATE permitted SET id = 2');
    expect(brief(await user.rows('SELECT id FROM orders'))).toBe('2');
  });
});
