import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { FlightClient } from '../../support/flight-client.js';
import { ENDLESS } from '../../support/queries.js';
import { startSharedServer, type TestServer, TOKEN } from '../../support/server.js';
import { PATIENTLY } from '../../support/sources.js';

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer(
    '--replica-name=first',
    '--public-url=https://data.example.com',
    '--max-concurrent-queries=1',
    '--max-queued-queries=1',
    '--memory-limit=64MiB',
    '--threads=1',
  );
});
afterAll(() => server.stop());

const overview = async () => (await server.call('GET /api/admin/overview')).body;
const expectSoon = (expected: object) =>
  vi.waitFor(async () => expect(await overview()).toMatchObject(expected), PATIENTLY);

it('tells any user the ports that it has bound, and only administrators its load', async () => {
  const user = await newUser(server, []);
  const { version, duckdb } = (await server.call('GET /version')).body;
  const [http, resp, flight] = [server.url, server.respAddress, server.flightUrl].map((address) =>
    Number(address.split(':').at(-1)),
  );
  expect((await user.call('GET /api/server')).body).toEqual({
    version,
    duckdb,
    tls: false,
    publicUrl: 'https://data.example.com',
    ports: { http, resp, flight },
  });
  expect((await server.as(undefined).call('GET /api/server')).status).toBe(401);
  expect((await user.call('GET /api/admin/overview')).status).toBe(403);
});

describe('the overview', () => {
  it('shows connections, memory and the cache', async () => {
    const before = await overview();
    await server.rows('CREATE TABLE held AS SELECT hash(i) AS range FROM range(1000000) t(i)');
    for (let time = 0; time < 3; time++) await server.rows('SELECT sum(range) FROM held');
    await Promise.all([server.resp(), server.webSocket()]);
    await new FlightClient(server.flightUrl, TOKEN).rows('SELECT 2');

    const { replica, startedAt, connections, memory, cache } = await overview();
    const [listed] = (await server.call('GET /api/admin/replicas')).body.items;
    expect([replica, startedAt]).toEqual(['first', listed.startedAt]);
    expect(connections).toMatchObject({ resp: 1, ws: 1, flight: 1 });
    expect(connections.http).toBeGreaterThan(0);
    expect(memory.duckdbLimitBytes).toBe(64 * 2 ** 20);
    expect(memory.duckdbBytes).toBeGreaterThan(before.memory.duckdbBytes + 4e6);
    expect(memory.residentBytes).toBeGreaterThan(memory.duckdbBytes);
    expect(cache.hits - before.cache.hits).toBe(2);
    expect(cache.misses).toBeGreaterThan(before.cache.misses);
    expect(cache.bytes).toBeGreaterThan(0);
  });

  it('answers while the queue is full, and then has a sample of the queries that failed', async () => {
    const leaving = new AbortController();
    const run = () => server.post('/api/query', { sql: ENDLESS, cache: false }, { signal: leaving.signal });
    const held = Promise.allSettled([run(), run()]);
    await expectSoon({ runningQueries: 1, queuedQueries: 1 });
    expect((await run()).status).toBe(503);
    leaving.abort();
    await held;
    await expectSoon({ runningQueries: 0, queuedQueries: 0, sampleSeconds: 5 });

    const samples = await vi.waitFor(
      async () => {
        const { samples } = await overview();
        expect(samples.reduce((sum, { failed }) => sum + failed, 0)).toBe(3);
        return samples;
      },
      { ...PATIENTLY, interval: 200 },
    );
    const sample = samples.findLast(({ failed }) => failed > 0);
    expect(sample.queries).toBeGreaterThanOrEqual(sample.failed);
    expect(sample.p95Ms).toBeGreaterThanOrEqual(sample.p50Ms);
    for (const figure of ['p95Ms', 'residentBytes', 'duckdbBytes']) expect(sample[figure]).toBeGreaterThan(0);
  });
});
