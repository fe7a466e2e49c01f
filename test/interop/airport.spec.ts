import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { userWith } from '../support/permissions.js';
import { type RunOptions, spawnServer } from '../support/processes.js';
import { FAILS_LATE } from '../support/queries.js';
import { byteCounter } from './airport/byte-counter.js';
import { airportClient } from './airport/client.js';
import { filters, tableSql } from './airport/random-filters.js';

const SHOP = `
  CREATE TABLE orders AS SELECT i::INTEGER AS id, i % 3 AS customer, 'item ' || i AS item FROM range(10) t(i);
  CREATE TABLE customers AS FROM (VALUES (0, 'Ann'), (1, 'Bo'), (2, 'Cy')) t(id, name)`;

let shared: Awaited<ReturnType<typeof spawnServer>>;
let stopShared: (() => Promise<void>) | undefined;
beforeAll(async () => void (shared = await spawnServer([], { onEnd: (end) => (stopShared = end) })));
afterAll(() => stopShared?.());

async function emptied() {
  await shared.rows(`
    DETACH DATABASE IF EXISTS sales;
    ATTACH ':memory:' AS spare; USE spare; DETACH memory; ATTACH ':memory:' AS memory; USE memory; DETACH spare`);
  return shared;
}

/** The server is in another process, since its DuckDB is not the client's. With `flags` it is a new one. */
async function start(sql: string, flags?: string[], options?: RunOptions) {
  const [server, { rows }] = await Promise.all([
    flags ? spawnServer(flags, options) : emptied(),
    airportClient(),
  ]);
  await server.rows(sql);
  const attach = (alias: string, catalog = '', url = server.flightUrl) =>
    rows(`ATTACH '${url}/${catalog}' AS ${alias} (TYPE airport, AUTH_TOKEN '${server.token}')`);
  await attach('r');
  return { server, rows, attach };
}

describe('the catalog', () => {
  it('lists tables and views with their comments, and leaves out those that cannot be read', async () => {
    const { rows } = await start(`${SHOP};
      COMMENT ON TABLE orders IS 'All orders'; COMMENT ON COLUMN orders.item IS 'What was sold';
      CREATE SCHEMA "größe ""x"""; CREATE VIEW "größe ""x"""."a.b/ü" AS SELECT 1 AS one; CREATE SCHEMA empty;
      CREATE TABLE gone (a INTEGER); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
      CREATE TABLE too_deep (a INTEGER${'[]'.repeat(130)})`);
    expect(await rows('SELECT schema_name, table_name, comment FROM duckdb_tables() ORDER BY ALL')).toEqual([
      ['größe "x"', 'a.b/ü', ''],
      ['main', 'customers', ''],
      ['main', 'orders', 'All orders'],
    ]);
    expect(await rows("SELECT comment FROM duckdb_columns() WHERE column_name = 'item'")).toEqual([
      ['What was sold'],
    ]);
    expect(await rows('FROM r."größe ""x"""."a.b/ü"')).toEqual([[1]]);
  });

  it('lists and reads only what a user may see', async () => {
    const { server, rows } = await start(`${SHOP}; CREATE SCHEMA hidden; CREATE TABLE hidden.t (n INT)`);
    const policy = { table: 'main.orders', filter: 'customer = 1', masks: { item: "'?'" } };
    const { token } = await userWith(server, ['select main.orders'], [policy]);
    await rows(`DETACH r; ATTACH '${server.flightUrl}' AS r (TYPE airport, AUTH_TOKEN '${token}')`);
    expect(await rows("SELECT schema_name FROM duckdb_schemas() WHERE database_name = 'r'")).toEqual([
      ['main'],
    ]);
    expect(await rows('SELECT table_name FROM duckdb_tables()')).toEqual([['orders']]);
    expect(await rows('SELECT id, item FROM r.orders WHERE id < 5')).toEqual([
      [1, '?'],
      [4, '?'],
    ]);
    expect(await rows("FROM r.orders WHERE item = 'item 1'")).toEqual([]);
    await expect(
      rows(`FROM airport_take_flight('${server.flightUrl}', ['customers'], auth_token := '${token}')`),
    ).rejects.toThrow('select on');
  });

  it('takes any name for the only database, and just the right ones among several', async () => {
    const { server, rows, attach } = await start("CREATE TABLE t AS SELECT 'first' AS db");
    await rows(
      `ATTACH 'any' AS a (TYPE airport, LOCATION '${server.flightUrl}', AUTH_TOKEN '${server.token}')`,
    );
    expect(await rows('FROM a.t')).toEqual([['first']]);

    await server.rows("ATTACH ':memory:' AS Sales; CREATE TABLE sales.t AS SELECT 'second' AS db");
    await attach('m', 'memory');
    await attach('s', 'sales');
    await attach('slip', 'sale');
    expect(await rows('FROM r.t, m.t, s.t')).toEqual([['first', 'first', 'second']]);
    await expect(rows('FROM slip.t')).rejects.toThrow(
      'There is no database sale. Attach one of: Sales, memory.',
    );
  });

  it('lists thousands of tables', async () => {
    const creates = Array.from(
      { length: 2000 },
      (_, at) => `CREATE TABLE t${at} (id INTEGER, c${at} VARCHAR)`,
    );
    const { rows } = await start(`${creates.join(';')}; INSERT INTO t1999 VALUES (1, 'last')`);
    expect(await rows('SELECT count(*)::INTEGER FROM duckdb_tables()')).toEqual([[2000]]);
    expect(await rows('SELECT c1999 FROM r.t1999')).toEqual([['last']]);
  });

  it('refuses to read a table whose columns have changed, until it is attached again', async () => {
    const { server, rows, attach } = await start('CREATE TABLE t AS SELECT 1 AS a, 2 AS b');
    for (const change of ['SELECT 2 AS b, 1 AS a', "SELECT 2 AS b, 'x' AS a", 'SELECT 2 AS b']) {
      expect(await rows('SELECT b FROM r.t')).toEqual([[2]]);
      await server.rows(`CREATE OR REPLACE TABLE t AS ${change}`);
      await expect(rows('SELECT b FROM r.t')).rejects.toThrow('have changed since they were listed');
      await rows('DETACH r');
      await attach('r');
    }
    await rows('FROM r.t');
    await server.rows('DROP TABLE t');
    await expect(rows('FROM r.t')).rejects.toThrow('does not exist');
  });

  it('refuses writes and time travel', async () => {
    const { server, rows } = await start(SHOP);
    for (const write of [
      "INSERT INTO r.customers VALUES (3, 'Di')",
      'CREATE TABLE r.t (a INTEGER)',
      'DROP TABLE r.orders',
    ])
      await expect(rows(write)).rejects.toThrow('Airport is read-only here');
    await expect(rows('FROM r.orders AT (VERSION => 1)')).rejects.toThrow('Time travel');
    expect(await server.rows('SELECT count(*) FROM orders, customers')).toEqual([[30]]);
  });
});

describe('reading', () => {
  it('gives the values of every type', async () => {
    // Arrow's intervals are narrower than DuckDB's.
    const types = `SELECT * REPLACE (if(bool, INTERVAL '999 years 3 days 1 us', NULL) AS interval),
      [uhugeint] AS uhugeints, '{"a": 1}'::JSON AS json, 7::VARIANT AS variant FROM test_all_types()`;
    const { rows } = await start(`CREATE VIEW every AS ${types}`);
    const names = (await rows(`DESCRIBE ${types}`)).map(([name]) => String(name));
    expect((await rows('DESCRIBE r.every')).map(([name]) => name)).toEqual(names);
    // The client holds a HUGEINT as a DECIMAL(38,0), which it cannot print with 39 digits.
    const asText = names
      .map((name) => (name === 'hugeint' ? 'hugeint::HUGEINT' : `"${name}"`) + '::VARCHAR')
      .join(', ');
    expect(await rows(`SELECT ${asText} FROM r.every`)).toEqual(
      await rows(`SELECT ${asText} FROM (${types})`),
    );
  });

  it('projects, counts and joins', async () => {
    const { rows } = await start(SHOP);
    expect(await rows('SELECT item, id FROM r.orders WHERE customer = 2 AND id > 2')).toEqual([
      ['item 5', 5],
      ['item 8', 8],
    ]);
    expect(await rows('SELECT count(*) FROM r.orders')).toEqual([['10']]);
    expect(await rows('FROM r.orders WHERE id = 99')).toEqual([]);
    expect(
      await rows(`
        SELECT name, count(*) FROM r.orders JOIN r.customers ON customer = customers.id
        JOIN (VALUES ('Ann'), ('Cy')) local(name) USING (name) GROUP BY ALL ORDER BY ALL`),
    ).toEqual([
      ['Ann', '4'],
      ['Cy', '3'],
    ]);
    expect(await rows('SELECT a.id, b.id FROM r.orders a, r.orders b WHERE a.id = 1 AND b.id = 2')).toEqual([
      [1, 2],
    ]);
  });

  it('reports a failure that comes after the first rows', async () => {
    const { rows } = await start(`CREATE VIEW late AS ${FAILS_LATE}`);
    await expect(rows('SELECT sum(n) FROM r.late')).rejects.toThrow('late failure');
  });

  it('takes a flight by its path or its SQL', async () => {
    const { server, rows } = await start(SHOP);
    const flight = (descriptor: string) =>
      `airport_take_flight('${server.flightUrl}', ${descriptor}, auth_token := '${server.token}')`;
    expect(await rows(`SELECT name FROM ${flight("['main', 'customers']")} WHERE id = 1`)).toEqual([['Bo']]);
    expect(await rows(`FROM ${flight("'SELECT 1 AS a, 2 AS a; -- twice'")} WHERE a_1 = 2`)).toEqual([[1, 2]]);
    await expect(rows(`FROM ${flight("'DROP TABLE orders'")}`)).rejects.toThrow('syntax error');

    await rows(`PREPARE early AS FROM ${flight("['customers']")}`);
    await server.rows('ALTER TABLE customers DROP COLUMN id');
    await expect(rows('EXECUTE early')).rejects.toThrow('have changed since they were announced');
  });
});

describe('tokens', () => {
  it('takes a token in each place that the extension offers, and no wrong one', async () => {
    const { server, rows } = await start(SHOP);
    const { flightUrl: url, token } = server;
    const countThrough = async (attach: string) => {
      await rows(`DETACH DATABASE IF EXISTS a; ${attach}`);
      return (await rows('SELECT count(*) FROM a.orders'))[0][0];
    };
    await expect(countThrough(`ATTACH '${url}' AS a (TYPE airport)`)).rejects.toThrow('A token is required');
    await expect(countThrough(`ATTACH '${url}' AS a (TYPE airport, AUTH_TOKEN 'wrong')`)).rejects.toThrow(
      'not valid',
    );

    expect(await countThrough(`ATTACH '${url}' AS a (TYPE airport, AUTH_TOKEN '${token}')`)).toBe('10');
    expect(await countThrough(`ATTACH '${url}/memory?auth_token=${token}' AS a (TYPE airport)`)).toBe('10');
    await rows(
      `CREATE SECRET named (TYPE airport, AUTH_TOKEN '${token}', SCOPE 'grpc://127.0.0.1:0/unused')`,
    );
    expect(await countThrough(`ATTACH '${url}' AS a (TYPE airport, SECRET 'named')`)).toBe('10');
    await rows(`CREATE SECRET scoped (TYPE airport, AUTH_TOKEN '${token}', SCOPE '${url}')`);
    expect(await countThrough(`ATTACH '${url}' AS a (TYPE airport)`)).toBe('10');
  });

  it('keeps a transaction for a day, and a prepared statement for longer', async () => {
    const env = { NODE_OPTIONS: `--import=${new URL('airport/fast-clock.js', import.meta.url)}` };
    const { server, rows } = await start(SHOP, [], { env });
    const skipTo = (hours: number) => {
      // To its process group, since the process that serves is a child of this one.
      process.kill(-server.child.pid!, 'SIGUSR2');
      return server.untilPrinted(new RegExp(`(${hours} hours ahead\\s*){2}`));
    };
    await rows('PREPARE counting AS SELECT count(*) FROM r.orders');
    await rows('BEGIN');
    await rows('FROM r.orders');
    await skipTo(20);
    expect(await rows('SELECT count(*) FROM r.orders')).toEqual([['10']]);
    await skipTo(40);
    await expect(rows('FROM r.orders')).rejects.toThrow('The transaction has expired');
    await rows('ROLLBACK');
    expect(await rows('EXECUTE counting')).toEqual([['10']]);
  });

  it('needs none with --no-auth, in a transaction too', async () => {
    const { server, rows } = await start(SHOP, ['--no-auth']);
    await rows(`ATTACH '${server.flightUrl}' AS a (TYPE airport); BEGIN`);
    expect(await rows('SELECT count(*) FROM a.orders')).toEqual([['10']]);
    expect(await rows('SELECT count(*) FROM a.customers')).toEqual([['3']]);
    await rows('COMMIT');
  });
});

describe('pushdown', () => {
  it('sends only the rows and columns that are asked for', async () => {
    const { server, rows, attach } = await start(
      'CREATE TABLE big AS SELECT i AS id, i % 1000 AS shop, md5(i::VARCHAR) AS note FROM range(1_000_000) t(i)',
    );
    const { url, bytesFor } = await byteCounter(server.flightUrl);
    await attach('counted', '', url);
    const bytesOf = (sql: string, expected: string) =>
      bytesFor(async () => expect((await rows(sql))[0][0]).toBe(expected));

    const whole = await bytesOf('SELECT count(note), sum(id) FROM counted.big WHERE shop % 1000 = 7', '1000');
    const filtered = await bytesOf('SELECT count(note), sum(id) FROM counted.big WHERE shop = 7', '1000');
    const narrow = await bytesOf('SELECT max(id) FROM counted.big', '999999');
    expect(filtered).toBeLessThan(whole / 100);
    expect(narrow).toBeLessThan(whole / 5);
  });

  it.each([
    {
      seed: 1,
      runs: 400,
      here: "SET TimeZone = 'Asia/Tokyo'",
      there: "SET GLOBAL default_collation = 'nocase'",
    },
    {
      seed: 2,
      runs: 150,
      here: "SET default_collation = 'nocase'",
      there: "SET GLOBAL TimeZone = 'America/Lima'",
    },
  ])('keeps the rows that a local filter keeps, with $here', async ({ seed, runs, here, there }) => {
    const { server, rows } = await start(`${tableSql(150, seed)}; ${there}`, ['--print-queries']);
    await rows(`CREATE TABLE copy AS FROM r.t; ${here}`);
    const idsOf = (source: string, filter: string) =>
      rows(`SELECT id FROM ${source} WHERE ${filter} ORDER BY id`);

    await fc.assert(
      fc.asyncProperty(filters, async (filter) => {
        // The limit keeps the filter out of the local scan. Filters that are errors in the client do not count.
        const expected = await idsOf('(FROM copy LIMIT 1000)', filter).catch(() => fc.pre(false));
        const actual = await idsOf('r.t', filter).catch((error) => {
          fc.pre(error.message.includes('Airport @'));
          throw error;
        });
        expect(actual).toEqual(expected);
      }),
      { seed, numRuns: runs, endOnFailure: true },
    );
    const log = () => server.output().stdout + server.output().stderr;
    const pushedCount = () => log().split(String.raw`\"t\" WHERE`).length - 1;
    await vi.waitFor(() => expect(pushedCount()).toBeGreaterThan(runs / 2));
  });
});
