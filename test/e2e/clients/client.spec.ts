import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { PerigeeClient } from '#client';
import { ENDLESS, FAILS_LATE, FLOOD } from '../../support/queries.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const outcomeOf = async (sql: string) =>
  (await vi.waitUntil(() => server.logs.find((entry) => entry.sql === sql), 30_000)).outcome;

it('streams batches, and cancels the query when the loop is left', async () => {
  let rows = 0;
  for await (const batch of server.client.batches(FLOOD)) if ((rows += batch.numRows) > 100_000) break;
  expect(await outcomeOf(FLOOD)).toBe('cancelled');
});

it('gives the schema of a result without rows', async () => {
  const { numRows, schema } = await server.client.table('SELECT 1 AS n WHERE false');
  expect([numRows, schema.names]).toEqual([0, ['n']]);
});

it('sends parameters that JSON has no way to write', async () => {
  const params = {
    big: 2n ** 63n - 1n,
    nan: NaN,
    bytes: Uint8Array.of(0, 92, 255),
    at: new Date(86_400_000),
  };
  const table = await server.client.table(
    'SELECT $big, $nan::DOUBLE, hex($bytes::BLOB), epoch($at::TIMESTAMPTZ)',
    { params },
  );
  expect(table.get(0).toArray()).toEqual([2n ** 63n - 1n, NaN, '005CFF', 86_400]);
});

it("throws the server's code and reason, also after the first rows", async () => {
  await expect(server.client.table('FROM missing')).rejects.toMatchObject({
    code: 'unknown_object',
    status: 400,
  });
  await expect(server.client.table(FAILS_LATE)).rejects.toMatchObject({
    code: 'query_failed',
    message: expect.stringContaining('late failure'),
  });
});

it('reports progress, and cancels by its signal', async () => {
  const cancel = new AbortController();
  const onProgress = ({ state }) => state === 'running' && cancel.abort(new Error('enough'));
  await expect(server.client.table(ENDLESS, { signal: cancel.signal, onProgress })).rejects.toThrow('enough');
  expect(await outcomeOf(ENDLESS)).toBe('cancelled');
});

it('keeps temporary tables in a session', async () => {
  const session = await server.client.openSession();
  await session.table('CREATE TEMP TABLE mine AS FROM range(3)');
  expect((await session.table('FROM mine')).numRows).toBe(3);
  await session.close();
  await expect(session.table('FROM mine')).rejects.toMatchObject({ code: 'not_found' });
});

it("tells another server's page, and no server at all, from a result", async () => {
  const proxy = createServer((_, reply) =>
    reply.setHeader('connection', 'close').end('Please sign in'),
  ).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const client = new PerigeeClient({ url: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}` });
  await expect(client.download('SELECT 1', 'csv')).rejects.toMatchObject({ code: 'unexpected_reply' });
  await once(proxy.close(), 'close');
  await expect(client.table('SELECT 1')).rejects.toMatchObject({ code: 'unreachable' });
});
