import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { FlightClient, pack, rowsOf, sql } from '../../support/flight-client.js';
import { brief, userWith } from '../../support/permissions.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

// All that must not show has "unseen" in its name or its text.
const DATA = `
  CREATE TABLE unseen_table (unseen_id INT PRIMARY KEY); COMMENT ON TABLE unseen_table IS 'unseen';
  CREATE TABLE orders (id INT PRIMARY KEY, other INT REFERENCES unseen_table (unseen_id));
  CREATE TABLE unseen_lines (id INT REFERENCES orders (id)); CREATE INDEX unseen_index ON unseen_lines (id);
  INSERT INTO orders VALUES (1, NULL), (2, NULL);
  CREATE VIEW totals AS SELECT count(*) AS n FROM unseen_table; CREATE VIEW unseen_view AS FROM orders;
  CREATE MACRO unseen_macro() AS 1; CREATE SEQUENCE unseen_sequence;
  CREATE SCHEMA unseen_schema; CREATE TABLE unseen_schema.orders (unseen INT);
  CREATE TYPE unseen_schema.unseen_type AS ENUM ('unseen');
  ATTACH ':memory:' AS unseen_database; CREATE TABLE unseen_database.orders (unseen INT)`;

let server: TestServer;
let user: Awaited<ReturnType<typeof userWith>>;
beforeAll(async () => {
  server = await startSharedServer('--login-rate=1000');
  await server.rows(DATA);
  user = await userWith(server, ['select main.orders', 'select main.totals']);
});
afterAll(() => server.stop());

describe('the catalog', () => {
  it('shows nothing hidden in any view or function that lists it', async () => {
    const listings = await server.rows(`
      SELECT schema_name || '.' || view_name FROM duckdb_views() WHERE database_name = 'system' UNION
      SELECT function_name || '()' FROM duckdb_functions()
      WHERE function_type = 'table' AND function_name SIMILAR TO '(duckdb|pragma)_.*' AND parameters = []`);
    const texts = [
      ...listings.map(([name]) => `FROM ${name}`),
      ...['TABLES', 'ALL TABLES', 'DATABASES', 'SCHEMAS'].map((what) => `SHOW ${what}`),
    ];
    const shown = { toAdmin: [], toUser: [], failing: [] };
    for (const text of texts) {
      const [all, reply] = [await (await server.query(text)).text(), await user.query(text)];
      if (all.includes('unseen')) shown.toAdmin.push(text);
      if ((await reply.text()).includes('unseen')) shown.toUser.push(text);
      if (!reply.ok && /pg_catalog|information_schema|sqlite|SHOW/.test(text)) shown.failing.push(text);
    }
    expect(shown.toAdmin.length).toBeGreaterThan(30);
    expect(shown).toMatchObject({ toUser: [], failing: [] });
  });

  it.each([
    'FROM unseen_tabl',
    'SELECT unseen_macr()',
    'SELECT 1::unseen_typ',
    "SELECT nextval('unseen_sequenc')",
    'USE unseen_schem',
  ])('gives no hint of what is hidden for %s', async (text) => {
    const { status, body } = await user.call('POST /api/query', { sql: text });
    expect(status).toBeGreaterThanOrEqual(400);
    expect(body.detail).not.toMatch(/unseen_(table|macro|type|sequence|schema)/);
  });

  it('hints at what is permitted', async () => {
    await expect(user.rows('FROM ordres')).rejects.toThrow('Did you mean orders?');
  });

  it('shows nothing hidden in the listings of Flight SQL', async () => {
    const client = await new FlightClient(server.flightUrl, user.token).logIn();
    const list = async (type, command = {}) => brief(rowsOf(await client.table(pack(type, command))));
    expect(await list(sql.CommandGetCatalogs)).toBe('memory');
    expect(await list(sql.CommandGetDbSchemas)).toBe('memory,main');
    expect(await list(sql.CommandGetTables)).toBe('memory,main,orders,TABLE|memory,main,totals,VIEW');
    expect(await list(sql.CommandGetPrimaryKeys, { table: 'orders' })).toContain('orders,id');
    expect(await list(sql.CommandGetPrimaryKeys, { table: 'unseen_table' })).toBe('');
    expect(await list(sql.CommandGetImportedKeys, { table: 'orders' })).toBe('');
    expect(await list(sql.CommandGetExportedKeys, { table: 'orders' })).toBe('');
    expect(Buffer.concat(await client.call('ListFlights', new Uint8Array())).toString()).not.toContain(
      'unseen',
    );
  });

  it('lets every built-in type be named', async () => {
    const types = await server.rows(
      "SELECT DISTINCT type_name FROM duckdb_types() WHERE internal AND type_name NOT IN ('enum', 'list', 'array', 'map', 'struct', 'row', 'union', 'null', 'type')",
    );
    expect(
      await user.rows(`SELECT ${types.map(([name]) => `NULL::"${name}" IS NULL`).join(' AND ')}`),
    ).toEqual([[true]]);
  });

  it('names columns as it does for an administrator', async () => {
    const policed = await userWith(server, ['select *'], [{ table: 'main.orders', filter: 'id > 0' }]);
    const text =
      'SELECT (SELECT max(id) FROM orders), (WITH c AS (SELECT 1) FROM c), main.orders.id FROM orders';
    const columnsFor = async (client) => (await client.call('POST /api/query', { sql: text })).body.columns;
    expect(await columnsFor(policed)).toEqual(await columnsFor(server));
  });
});

describe('the cache', () => {
  it('is shared by callers whose rights are the same, and by no others', async () => {
    const policy = { table: 'main.orders', filter: "id = user_attribute('id')::INT" };
    const first = await userWith(server, ['select main.orders'], [policy], { id: 1 });
    const others = [
      await newUser(server, [first.role], { id: 1 }),
      await newUser(server, [first.role], { id: 2 }),
    ];
    const outcomes = [];
    for (const caller of [server, first, ...others]) {
      const { headers, body } = await caller.call('POST /api/query', { sql: 'SELECT id FROM orders' });
      outcomes.push(`${headers.get('perigee-cache')} ${brief(body.rows)}`);
    }
    expect(outcomes).toEqual(['miss 1|2', 'miss 1', 'hit 1', 'miss 2']);
  });
});

describe('channels', () => {
  it('lets a user hear only what is granted, for as long as it is', async () => {
    const listener = await userWith(server, ['select main.orders', 'listen team:*']);
    const client = await listener.webSocket();
    const typeOf = async (type: string, channel: string) => (await client.ask({ type, channel })).type;
    for (const channel of ['table:orders', 'team:a'])
      expect(await typeOf('subscribe', channel)).toBe('subscribed');
    for (const channel of ['table:unseen_table', 'table:unseen_schema.orders', 'teams'])
      expect(await typeOf('subscribe', channel)).toBe('error');
    expect(await typeOf('notify', 'team:a')).toBe('error');

    await server.rows('INSERT INTO unseen_schema.orders VALUES (1)');
    expect(await client.notified()).toEqual([]);
    await server.rows('INSERT INTO orders SELECT max(id) + 1, NULL FROM orders');
    expect(await client.notified()).toEqual(['table:orders']);

    const [{ id }] = (await server.call(`GET /api/admin/grants?role=${listener.role}`)).body.items;
    await server.call(`DELETE /api/admin/grants/${id}`);
    await server.rows('INSERT INTO orders SELECT max(id) + 1, NULL FROM orders');
    expect(await client.notified()).toEqual([]);
  });
});
