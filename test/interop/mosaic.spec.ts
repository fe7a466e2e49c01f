import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { userWith } from '../support/permissions.js';
import { FAILS_LATE } from '../support/queries.js';
import { startSharedServer, type TestServer, TOKEN } from '../support/server.js';
import { CLIENTS, loadBundled } from './dashboards/load.js';

let server: TestServer;
let replica: TestServer;
beforeAll(async () => {
  const load = "CREATE TABLE flights AS FROM 'node_modules/vega-datasets/data/flights-200k.json'";
  const flags = ['--print-queries', '--conflict-retries=8', `--init-sql=${load}`];
  server = await startSharedServer(...flags);
  // As among replicas, where other tables cannot be made.
  replica = await startSharedServer(...flags, '--local-writes=refuse');
});
afterAll(() => Promise.all([server.stop(), replica.stop()]));

const headersOf = (token: string) => ({ authorization: `Bearer ${token}` });
const socketUrl = (token: string, url: string) => `${url.replace('http', 'ws')}/?token=${token}`;

describe.each([
  [
    '0.32 on a socket',
    'mosaic-core-0.32',
    'SocketConnector',
    (token, url) => ({ uri: socketUrl(token, url) }),
  ],
  ['0.32 by POST', 'mosaic-core-0.32', 'RestConnector', (token, url) => ({ uri: `${url}/?token=${token}` })],
  [
    '0.35 by POST',
    '@uwdata/mosaic-core',
    'RestConnector',
    (token, url) => ({ uri: url, headers: headersOf(token) }),
  ],
  [
    '0.35 by GET',
    '@uwdata/mosaic-core',
    'RestConnector',
    (token, url) => ({ uri: url, headers: headersOf(token), method: 'GET' }),
  ],
])('Mosaic %s', (_, name, connectorClass, optionsOf) => {
  let mosaic;
  beforeAll(async () => {
    // Each release knows only the query builder that it depends on.
    const builder = createRequire(join(CLIENTS, 'node_modules', name, 'package.json')).resolve(
      '@uwdata/mosaic-sql',
    );
    mosaic = await loadBundled(
      `export * from '${name}'; export { avg, column, count, Query } from ${JSON.stringify(builder)}`,
    );
  });

  function connect(token = TOKEN, { url } = server) {
    const connector = new mosaic[connectorClass](optionsOf(token, url));
    onTestFinished(() => connector._ws?.close());
    return new mosaic.Coordinator(connector, { logger: null });
  }

  it('gives each of many queries its own reply, past one that fails', async () => {
    const coordinator = connect();
    const texts = ['FROM range(300_000)', 'FROM nowhere', 'FROM range(0)', FAILS_LATE, 'FROM range(7)'];
    const outcomes = await Promise.allSettled(texts.map((sql) => coordinator.query(sql)));
    expect(outcomes.map(({ value }) => value?.numRows ?? 'failed')).toEqual([
      300_000,
      'failed',
      0,
      'failed',
      7,
    ]);
  });

  it('runs several statements, and decodes their values', async () => {
    const coordinator = connect();
    await coordinator.exec([
      'CREATE OR REPLACE TABLE made (d DATE, n DECIMAL(9, 2), s TEXT, l INT[])',
      "INSERT INTO made VALUES ('2020-02-29', 1.25, 'é', [1, NULL])",
    ]);
    expect((await coordinator.query('FROM made')).toArray()).toEqual([
      { d: new Date('2020-02-29'), n: 1.25, s: 'é', l: [1, null] },
    ]);
  });

  it.each(['an administrator', 'a user under a filter', 'a user under a filter on a replica'])(
    'cross-filters from pre-aggregated tables for %s',
    async (who) => {
      const on = who.endsWith('replica') ? replica : server;
      const grants = ['select main.flights', 'select,create,drop scratch_{user}.*'];
      const user =
        who === 'an administrator'
          ? undefined
          : await userWith(on, grants, [{ table: 'main.flights', filter: 'delay > 0' }]);
      const { avg, clauseInterval, column, count, makeClient, Query, Selection } = mosaic;
      const [coordinator, selection, queryResult] = [
        connect(user?.token, on),
        Selection.crossfilter(),
        vi.fn<(table) => void>(),
      ];
      if (user) coordinator.preaggregator.schema = `scratch_${user.name}`;
      await coordinator.preaggregator.dropSchema();
      const query = (filter = []) =>
        Query.from('flights')
          .select({ n: count(), delay: avg('delay') })
          .where(filter);
      await makeClient({ coordinator, selection, query, queryResult }).pending;

      // A pixel a mile, so that the bins lose nothing.
      const brush = { source: {}, scale: { type: 'linear', domain: [0, 8192], range: [0, 8192] } };
      for (const [from, to] of [
        [100, 500],
        [1000, 2500],
      ]) {
        queryResult.mockClear();
        on.logs.length = 0;
        selection.update(clauseInterval(column('distance'), [from, to], brush));
        const [table] = await vi.waitUntil(() => queryResult.mock.lastCall, 30_000);
        await expect
          .poll(() => on.logs.at(-1))
          .toMatchObject({ sql: expect.stringMatching(/^SELECT.*preagg_/), outcome: 'ok' });
        const [[n, delay]] = await on.rows(
          `SELECT count(*), avg(delay) FROM flights WHERE distance BETWEEN ${from} AND ${to} ${user ? 'AND delay > 0' : ''}`,
        );
        expect(table.toArray()).toEqual([{ n, delay: expect.closeTo(delay, 6) }]);
      }
    },
  );
});
