import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { ENDLESS, FAILS_LATE } from '../support/queries.js';
import { startSharedServer, type TestServer, TOKEN } from '../support/server.js';
import { loadBundled } from './dashboards/load.js';

let server: TestServer;
let sqlrooms;
beforeAll(async () => {
  server = await startSharedServer('--print-queries', '--conflict-retries=8');
  sqlrooms = await loadBundled("export * from '@sqlrooms/duckdb'");
});
afterAll(() => server.stop());

async function connect(options = {}) {
  const connector = sqlrooms.createWebSocketDuckDbConnector({
    wsUrl: server.url.replace('http', 'ws'),
    authToken: TOKEN,
    ...options,
  });
  onTestFinished(() => connector.destroy());
  await connector.initialize();
  return connector;
}

const rows = async (connector, sql: string) => [...(await connector.query(sql))].map((row) => row.toArray());

it('runs its start-up query, loads a file and objects, and reads them', async () => {
  const connector = await connect({ initializationQuery: 'CREATE MACRO twice(n) AS 2 * n' });
  await connector.loadFile('node_modules/vega-datasets/data/airports.csv', 'airports');
  await connector.loadObjects([{ state: 'AK', name: "Alaska's" }], 'states');
  expect(
    await rows(
      connector,
      'SELECT s.name, twice(count(*)) FROM airports JOIN states s USING (state) GROUP BY 1',
    ),
  ).toEqual([["Alaska's", 526n]]);
  expect([...(await connector.queryJson('FROM states'))].map((row) => row.name)).toEqual(["Alaska's"]);
});

it('decodes every type with its Arrow 17', async () => {
  const table = await (await connect()).query('FROM test_all_types()');
  expect([table.numRows, table.numCols]).toEqual([
    3,
    (await server.rows('DESCRIBE FROM test_all_types()')).length,
  ]);
  expect([...table.getChild('bigint')]).toEqual([-(2n ** 63n), 2n ** 63n - 1n, null]);
  expect([...table.getChild('small_enum')]).toEqual(['DUCK_DUCK_ENUM', 'GOOSE', null]);
});

it('matches many replies to their queries', async () => {
  const connector = await connect();
  const sizes = Array.from({ length: 100 }, (_, at) => ((at * 37) % 100) * 1000);
  const tables = await Promise.all(sizes.map((size) => connector.query(`FROM range(${size})`)));
  expect(tables.map(({ numRows }) => numRows)).toEqual(sizes);
});

it('rejects a query that fails, early or late, and goes on', async () => {
  const connector = await connect();
  await expect(rows(connector, 'FROM nowhere')).rejects.toThrow('nowhere does not exist');
  await expect(rows(connector, FAILS_LATE)).rejects.toThrow('late failure');
  expect(await rows(connector, 'SELECT 2')).toEqual([[2]]);
});

it('interrupts a query that is cancelled', async () => {
  const connector = await connect();
  const handle = connector.query(ENDLESS);
  const outcome = handle.result.catch((error) => error);
  await rows(connector, 'SELECT 2');
  await handle.cancel();
  expect(await outcome).toBeInstanceOf(Error);
  await expect
    .poll(() => server.logs.find(({ sql }) => sql === ENDLESS)?.outcome, { timeout: 30_000 })
    .toBe('cancelled');
});

it('applies each of many writes to one row once', async () => {
  const connector = await connect();
  await connector.execute('CREATE TABLE counter AS SELECT 0 AS n');
  const outcomes = await Promise.allSettled(
    Array.from({ length: 20 }, () => connector.execute('UPDATE counter SET n = n + 1')),
  );
  const applied = outcomes.filter(({ status }) => status === 'fulfilled').length;
  expect(applied).toBeGreaterThan(1);
  expect(await rows(connector, 'FROM counter')).toEqual([[applied]]);
});

it('hears once of a commit through another protocol', async () => {
  const onNotification = vi.fn<(payload: unknown) => void>();
  const connector = await connect({ subscribeChannels: ['table:watched'], onNotification });
  await rows(connector, 'SELECT 2');
  await server.rows('CREATE TABLE watched (n INT)');
  await rows(connector, 'SELECT 2');
  expect(onNotification.mock.calls).toEqual([[{ table: 'watched' }]]);
});

it('fails with a wrong token', async () => {
  await expect(connect({ authToken: 'wrong' }).then((it) => rows(it, 'SELECT 2'))).rejects.toThrow(
    /unauthorized/i,
  );
});
