import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { newUser } from '../support/accounts.js';
import { userWith } from '../support/permissions.js';
import { spawnServer } from '../support/processes.js';
import { startTestServer } from '../support/server.js';
import { EXTENSIONS } from './wheels.js';

it('loads httpfs from a folder of wheels, and reads a URL with it', async () => {
  const files = createServer((_, reply) => reply.setHeader('content-length', 6).end('n\n1\n2\n')).listen(
    0,
    '127.0.0.1',
  );
  onTestFinished(() => void files.close());
  await once(files, 'listening');

  const server = await spawnServer(['--extensions=httpfs', EXTENSIONS], {
    env: { HTTP_PROXY: '', http_proxy: '' },
  });
  expect(await server.rows(`FROM 'http://127.0.0.1:${(files.address() as AddressInfo).port}/a.csv'`)).toEqual(
    [[1], [2]],
  );
});

it('gives a reader, and a user under a filter, the answers to all TPC-H queries', async () => {
  const server = await startTestServer('--extensions=tpch', EXTENSIONS);
  await server.rows('CALL dbgen(sf = 0.01)');
  const policies = ['lineitem', 'orders', 'nation'].map((name) => ({
    table: `main.${name}`,
    filter: "current_user <> ''",
  }));
  const users = [await newUser(server, ['reader']), await userWith(server, ['select main.*'], policies)];
  const queries = await server.rows('SELECT query FROM tpch_queries()');
  expect(queries).toHaveLength(22);
  for (const [sql] of queries) {
    const { body } = await server.call('POST /api/query', { sql, cache: false });
    for (const user of users)
      expect((await user.call('POST /api/query', { sql })).body).toMatchObject({
        columns: body.columns,
        rows: body.rows,
      });
  }
});
