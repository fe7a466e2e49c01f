// Once a database is attached, a write runs on a plan of its own. That must change nothing that a client sees.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startSharedServer, type TestServer } from '../../support/server.js';

let servers: TestServer[];
beforeAll(async () => {
  servers = await Promise.all([
    startSharedServer(),
    startSharedServer("--init-sql=ATTACH ':memory:' AS other"),
  ]);
  for (const server of servers) await server.rows('CREATE TABLE s AS SELECT range::INT AS x FROM range(6)');
});
afterAll(() => Promise.all(servers.map((server) => server.stop())));

it.each([
  ["INSERT INTO t VALUES (1, 'a', '2026-01-02') RETURNING *", []],
  ['INSERT INTO t VALUES (?, ?, DEFAULT), (?, NULL, NULL)', [1, 'a', 2]],
  ['INSERT INTO t VALUES (?, ?, ?)', [1, 'a', '2026-01-02']],
  ['INSERT INTO t (n, note) VALUES (1 + $größe, $größe) RETURNING n', { größe: 2 }],
  ['INSERT INTO t (note, n) VALUES ($2, $1) RETURNING n + 1', [1, 'a']],
  ['INSERT INTO t (n) SELECT x // $1 FROM s GROUP BY x // $1', [2]],
  ['INSERT INTO t (n) SELECT x FROM s WHERE x IN /* ids */ $1', [[1, 2]]],
  ['CREATE OR REPLACE TABLE t AS SELECT x + ? FROM s', [1]],
])('gives the same for %s', async (sql, params) => {
  const [plain, own] = await Promise.all(
    servers.map(async (server) => {
      await server.rows('CREATE OR REPLACE TABLE t (n INT, note VARCHAR, day DATE)');
      const { status, body } = await server.call('POST /api/query', { sql, params });
      return { status, body, table: await (await server.query('FROM t ORDER BY ALL')).json() };
    }),
  );
  expect(plain.status).toBe(200);
  expect(own).toEqual(plain);
});
