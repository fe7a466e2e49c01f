import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newFile } from '../../support/folders.js';
import { flight, FlightClient, pack, pathOf, rowsOf, schemaIn, sql } from '../../support/flight-client.js';
import { startSharedServer, type TestServer, TOKEN } from '../../support/server.js';

const SHOP = `
  ATTACH ':memory:' AS shop; CREATE SCHEMA shop.sales; USE shop.sales;
  CREATE TABLE orders (region TEXT, id INT, total DECIMAL(9, 2) NOT NULL, PRIMARY KEY (id, region));
  COMMENT ON COLUMN orders.total IS 'with tax';
  CREATE TABLE order_lines (o INT, r TEXT, FOREIGN KEY (o, r) REFERENCES ORDERS (ID, region));
  CREATE TABLE "order.lines" (n INT);
  CREATE VIEW big AS FROM orders WHERE total > 100`;

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer();
  await server.rows(SHOP);
});
afterAll(() => server.stop());

const connect = () => new FlightClient(server.flightUrl, TOKEN).logIn();
const list = async (type, command = {}) => (await connect()).table(pack(type, command));
const rows = async (type, command = {}) => rowsOf(await list(type, command));

describe('catalogs, schemas and tables', () => {
  it('lists catalogs and schemas', async () => {
    expect(await rows(sql.CommandGetCatalogs)).toEqual([['memory'], ['shop']]);
    expect(await rows(sql.CommandGetDbSchemas, { dbSchemaFilterPattern: 's%' })).toEqual([['shop', 'sales']]);
    expect(await rows(sql.CommandGetDbSchemas, { catalog: '' })).toEqual([]);
  });

  it.each([
    [{}, ['big', 'order.lines', 'order_lines', 'orders']],
    [{ catalog: 'sho%' }, []],
    [{ tableNameFilterPattern: 'order_lines' }, ['order.lines', 'order_lines']],
    [{ tableNameFilterPattern: 'order\\_lines' }, ['order_lines']],
    [{ tableNameFilterPattern: "' OR true --" }, []],
    [{ tableTypes: ['VIEW'] }, ['big']],
    [{ tableTypes: ['BASE TABLE'], tableNameFilterPattern: '%rs' }, ['orders']],
  ])('filters tables by %j', async (filter, names) => {
    const tables = await list(sql.CommandGetTables, filter);
    expect([tables.numCols, [...tables.getChild('table_name')]]).toEqual([4, names]);
  });

  it('gives true nullability, and the keys that drivers read', async () => {
    const [[, , , , bytes]] = await rows(sql.CommandGetTables, {
      tableNameFilterPattern: 'orders',
      includeSchema: true,
    });
    const total = schemaIn(bytes).fields[2];
    const keys = Object.fromEntries(
      [...total.metadata].map(([key, value]) => [key.replace('ARROW:FLIGHT:SQL:', ''), value]),
    );
    expect(total.nullable).toBe(false);
    expect(keys).toMatchObject({
      TYPE_NAME: 'DECIMAL',
      PRECISION: '9',
      SCALE: '2',
      DB_SCHEMA_NAME: 'sales',
      SCHEMA_NAME: 'sales',
      REMARKS: 'with tax',
    });
  });

  it("shows a client's own tables and a broken view, and leaves its transaction whole", async () => {
    const [client, file] = [await connect(), newFile('gone.csv', 'n\n1\n')];
    await client.rows(
      `CREATE VIEW broken AS FROM read_csv('${file}'); BEGIN; CREATE TEMP TABLE mine (n INT); CREATE VIEW fresh AS SELECT 1 AS n`,
    );
    rmSync(file);
    const tables = rowsOf(
      await client.table(pack(sql.CommandGetTables, { dbSchemaFilterPattern: 'main', includeSchema: true })),
    );
    expect(
      tables.map(([, , name, type, schema]) => [name, type, schemaIn(schema).fields.map(String)]),
    ).toEqual([
      ['broken', 'VIEW', ['n: Utf8']],
      ['fresh', 'VIEW', ['n: Int32']],
      ['mine', 'LOCAL TEMPORARY', ['n: Int32']],
    ]);
    expect(await client.rows('DROP VIEW fresh; DROP VIEW broken; COMMIT')).toEqual([]);
  });
});

it('lists a table that Arrow cannot hold beside the others', async () => {
  const client = await connect();
  await client.rows(
    `CREATE TEMP TABLE wide (u UNION(${Array.from({ length: 200 }, (_, at) => `m${at} INT`).join()}))`,
  );
  expect((await client.table(pack(sql.CommandGetTables, { includeSchema: true }))).numRows).toBe(5);
});

describe('keys', () => {
  it('gives a primary key in its own order', async () => {
    expect(
      (await rows(sql.CommandGetPrimaryKeys, { table: 'orders' })).map((row) => row.slice(0, 5)),
    ).toEqual([
      ['shop', 'sales', 'orders', 'id', 1],
      ['shop', 'sales', 'orders', 'region', 2],
    ]);
  });

  it.each([
    [sql.CommandGetImportedKeys, { table: 'order_lines' }, { table: 'orders' }],
    [
      sql.CommandGetExportedKeys,
      { dbSchema: 'sales', table: 'orders' },
      { dbSchema: 'main', table: 'orders' },
    ],
    [
      sql.CommandGetCrossReference,
      { pkTable: 'orders', fkTable: 'order_lines' },
      { pkTable: 'orders', fkTable: 'order_lines', pkCatalog: 'memory' },
    ],
  ])('gives foreign keys by command %#', async (type, matching, other) => {
    expect((await rows(type, matching)).map((row) => row.slice(0, 9).join())).toEqual([
      'shop,sales,orders,id,shop,sales,order_lines,o,1',
      'shop,sales,orders,region,shop,sales,order_lines,r,2',
    ]);
    expect(await rows(type, other)).toEqual([]);
  });
});

describe('what the server says of itself', () => {
  const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, at) => from + at);

  it('answers every standard SqlInfo id when none is named', async () => {
    expect([...(await list(sql.CommandGetSqlInfo)).getChild('info_name')]).toEqual([
      ...range(0, 11),
      100,
      101,
      ...range(500, 576),
    ]);
  });

  it('gives transactions as an int32 and the maxima as int64, and no Substrait or savepoints', async () => {
    expect(await rows(sql.CommandGetSqlInfo, { info: [8, 543, 562, 5, 573, 10, 11, 9999] })).toEqual([
      [8, 1],
      [543, 0n],
      [562, 3n],
      [5, false],
      [573, false],
      [10, true],
      [11, true],
    ]);
  });

  it('advertises only functions and types that DuckDB has', async () => {
    const functions = (await rows(sql.CommandGetSqlInfo, { info: range(509, 512) })).flatMap(([, names]) => [
      ...names,
    ]);
    const known = (await server.rows('SELECT DISTINCT upper(function_name) FROM duckdb_functions()')).flat();
    expect(functions.filter((name) => !known.includes(name))).toEqual([]);

    const types = [...(await list(sql.CommandGetXdbcTypeInfo)).getChild('type_name')].filter(
      (name) => name !== 'ENUM',
    );
    expect(
      (await server.rows(`SELECT ${types.map((name) => `NULL::${name}`).join()}`))[0].length,
    ).toBeGreaterThan(25);
    expect([...(await list(sql.CommandGetXdbcTypeInfo, { dataType: -5 })).getChild('type_name')]).toEqual([
      'BIGINT',
      'UBIGINT',
    ]);
  });
});

describe('plain Flight', () => {
  it('lists tables by path, with tickets that read them', async () => {
    const client = new FlightClient(server.flightUrl, TOKEN);
    const infos = (await client.call('ListFlights', flight.Criteria.encode({ expression: 'order.%' }))).map(
      (info) => flight.FlightInfo.decode(info),
    );
    expect(infos.map(({ flightDescriptor }) => flightDescriptor.path)).toEqual([
      ['shop', 'sales', 'order.lines'],
    ]);
    expect((await client.fetch(infos[0])).schema).toEqual(schemaIn(infos[0].schema));
  });

  it.each([
    [[], 'A path is'],
    [['a', 'b', 'c', 'd'], 'A path is'],
    [['orders"; DROP TABLE x; --'], 'does not exist'],
  ])('refuses the path %j', async (path, message) => {
    await expect(
      (await connect()).call('GetFlightInfo', flight.FlightDescriptor.encode(pathOf(...path))),
    ).rejects.toThrow(message);
  });
});
