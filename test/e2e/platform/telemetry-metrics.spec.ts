import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger, Histogram, Metrics } from '#platform/common';
import { Scraper } from '../../../libs/platform/telemetry/src/metrics/scraper.js';
import { logIn, newUser } from '../../support/accounts.js';
import { breakableLink, newDatabase } from '../../support/databases.js';
import { FlightClient } from '../../support/flight-client.js';
import { ENDLESS } from '../../support/queries.js';
import {
  KEY,
  type ServerClients,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';
import { addSource, folderWith, numbers, PATIENTLY, writeFiles } from '../../support/sources.js';
import { scrape } from '../../support/telemetry.js';

const METRICS_TOKEN = 'only-for-metrics';

const expectSoon = (server: ServerClients, expected: object) =>
  vi.waitFor(async () => expect(await scrape(server)).toMatchObject(expected), {
    ...PATIENTLY,
    interval: 100,
  });

describe('/metrics', () => {
  let server: TestServer;
  beforeAll(async () => {
    server = await startSharedServer(
      `--metrics-token=${METRICS_TOKEN}`,
      '--max-concurrent-queries=1',
      '--memory-limit=64MiB',
      '--threads=1',
      '--slow-query-time=0',
    );
  });
  afterAll(() => server.stop());

  /** By how much each series rises during `work`. */
  async function riseDuring(work: () => Promise<unknown>) {
    const before = await scrape(server);
    await work();
    const after = Object.entries(await scrape(server));
    return Object.fromEntries(after.map(([series, value]) => [series, value - before[series]]));
  }

  it('opens to its own token, which opens nothing else, and to administrators', async () => {
    const callers = [
      server.as(METRICS_TOKEN),
      server,
      server.as(undefined),
      server.as('wrong'),
      await newUser(server, []),
    ];
    const replies = await Promise.all(callers.map((caller) => caller.fetch('/metrics')));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 401, 401, 403]);
    expect(replies[0].headers.get('content-type')).toBe('text/plain; version=0.0.4; charset=utf-8');
    expect((await server.as(METRICS_TOKEN).query('SELECT 1')).status).toBe(401);
  });

  const RUNNERS = {
    http: async () => (sql: string) => server.rows(sql),
    resp: () => server.resp().then((client) => (sql: string) => client.query(sql)),
    flight: async () => (sql: string) => new FlightClient(server.flightUrl, TOKEN).rows(sql),
    ws: () => server.webSocket().then((client) => (sql: string) => client.query(sql)),
  };

  it.each(Object.keys(RUNNERS))('counts the queries, rows and bytes of %s', async (protocol) => {
    const rise = await riseDuring(async () => {
      const run = await RUNNERS[protocol]();
      await run(`SELECT repeat('x', 100_000) FROM range(5) -- ${'y'.repeat(50_000)}`);
      await run('FROM missing').catch(() => undefined);
    });
    const own = `protocol="${protocol}"`;
    expect(rise).toMatchObject({
      [`perigee_queries_total{${own},outcome="ok"}`]: 1,
      [`perigee_queries_total{${own},outcome="unknown_object"}`]: 1,
      [`perigee_query_duration_seconds_count{${own}}`]: 2,
      [`perigee_query_duration_seconds_bucket{${own},le="1800"}`]: 2,
      [`perigee_query_rows_total{${own}}`]: 5,
      [`perigee_slow_queries_total{${own}}`]: 0,
      perigee_query_wait_seconds_count: 2,
    });
    expect(Math.floor(rise[`perigee_sent_bytes_total{${own}}`] / 100_000)).toBe(5);
    expect(Math.floor(rise[`perigee_received_bytes_total{${own}}`] / 50_000)).toBe(1);
  });

  it('follows connections, and keeps the bytes of those that have closed', async () => {
    const open = (count: number) =>
      Object.fromEntries(
        ['resp', 'ws', 'flight'].map((name) => [`perigee_connections{protocol="${name}"}`, count]),
      );
    await expectSoon(server, open(0));
    const before = await scrape(server);
    const [resp, ws, flight] = [
      await server.resp(),
      await server.webSocket(),
      new FlightClient(server.flightUrl, TOKEN),
    ];
    await flight.logIn();
    await expectSoon(server, { ...open(1), perigee_sessions: before.perigee_sessions + 3 });
    const rise = await riseDuring(async () => {
      await flight.rows("SELECT repeat('z', 100_000)");
      resp.socket.destroy();
      ws.socket.terminate();
      flight.channel.close();
      await expectSoon(server, open(0));
    });
    expect(rise['perigee_sent_bytes_total{protocol="flight"}']).toBeGreaterThan(100_000);
  });

  it('counts hits and misses of the cache, which a scrape leaves as it is', async () => {
    const sql = 'SELECT range * 3 FROM range(1000)';
    const first = await riseDuring(() => server.rows(sql));
    expect(first).toMatchObject({ perigee_cache_misses_total: 1, perigee_cache_hits_total: 0 });
    expect(first['perigee_cache_bytes{tier="memory"}']).toBeGreaterThan(8000);
    const later = await riseDuring(() => server.rows(sql).then(() => server.rows(sql, { cache: false })));
    expect(later).toMatchObject({ perigee_cache_misses_total: 0, perigee_cache_hits_total: 1 });
  });

  it("shows the queue, and DuckDB's memory while that is full", async () => {
    const leaving = new AbortController();
    for (const n of [1, 2, 3])
      server
        .post('/api/query', { sql: `${ENDLESS} LIMIT ${n}` }, { signal: leaving.signal })
        .catch(() => undefined);
    onTestFinished(() => leaving.abort());
    await expectSoon(server, { perigee_queries_running: 1, perigee_queries_waiting: 2 });
    expect(await scrape(server)).toMatchObject({ perigee_duckdb_memory_limit_bytes: 64 * 2 ** 20 });
    leaving.abort();
    await expectSoon(server, { perigee_queries_running: 0, perigee_queries_waiting: 0 });
  });

  it('shows memory and spill as a table outgrows the limit', async () => {
    const rise = await riseDuring(() =>
      server.rows(
        "ATTACH ':memory:' AS scratch; CREATE TABLE scratch.large AS SELECT hash(range) FROM range(12_000_000)",
      ),
    );
    await server.rows('DETACH scratch');
    expect(rise.perigee_duckdb_memory_bytes).toBeGreaterThan(10e6);
    expect(rise.perigee_duckdb_spill_bytes).toBeGreaterThan(10e6);
  });

  it('counts failed logins and lockouts, and names no one', async () => {
    const { name } = await newUser(server);
    const rise = await riseDuring(() =>
      Promise.all([
        ...Array.from({ length: 5 }, () => logIn(server, name, 'wrong')),
        server.socket().then((client) => client.send('AUTH wrong\r\n').status()),
      ]),
    );
    expect(rise).toMatchObject({
      'perigee_login_failures_total{protocol="http",reason="wrong_password"}': 5,
      'perigee_login_failures_total{protocol="resp",reason="wrong_token"}': 1,
      perigee_lockouts_total: 1,
    });
    expect(Object.keys(rise).join()).not.toContain(name);
  });

  it("shows a source's state, and an age that grows while it fails", async () => {
    const folder = folderWith({ 'a.csv': numbers(1, 2) });
    const source = await addSource(server, { name: 'orders', uri: folder });
    const state = (name: string) => `perigee_source_state{source="orders",state="${name}"}`;
    await expectSoon(server, {
      [state('ready')]: 1,
      [state('failed')]: 0,
      'perigee_source_rows{source="orders"}': 2,
    });
    const rise = await riseDuring(() => {
      writeFiles(folder, { 'b.parquet': 'PAR1 and no more' });
      return source.change({ uri: `${folder}/b.parquet` });
    });
    expect(rise).toMatchObject({ [state('ready')]: -1, [state('failed')]: 1 });
    expect(rise['perigee_source_age_seconds{source="orders"}']).toBeGreaterThan(0);
    await server.call('DELETE /api/admin/sources/orders');
    await vi.waitFor(
      async () => expect(Object.keys(await scrape(server)).join()).not.toContain('orders'),
      PATIENTLY,
    );
  });

  it('answers while Postgres is down and while the server stops, with no token under --no-auth', async () => {
    const link = await breakableLink(await newDatabase());
    const flags = [`--metadata-url=${link.url}`, `--encryption-key=${KEY}`, '--shutdown-grace=10m'];
    const other = await startTestServer('--no-auth', ...flags);
    // The first server's counts are its own.
    expect(await scrape(other)).toMatchObject({
      perigee_postgres_up: 1,
      perigee_query_wait_seconds_count: 0,
    });
    link.set('down');
    await other.rows('SELECT 2');
    await expectSoon(other, { perigee_postgres_up: 0, perigee_audit_backlog_rows: 1 });
    link.set('up');
    await expectSoon(other, { perigee_postgres_up: 1, perigee_audit_backlog_bytes: 0 });

    const leaving = new AbortController();
    other.post('/api/query', { sql: ENDLESS }, { signal: leaving.signal }).catch(() => undefined);
    await expectSoon(other, { perigee_queries_running: 1 });
    void other.stop();
    await expectSoon(other, { 'perigee_phase{phase="stopping"}': 1 }).finally(() => leaving.abort());
  });
});

it('leaves out a metric that throws or hangs, and escapes labels', async () => {
  const [metrics, sizes] = [new Metrics(), new Histogram([1, 10])];
  for (const size of [1, 5, 50]) sizes.observe(size);
  metrics.gauge('throws', 'A.', () => Promise.reject(new Error('No.')));
  metrics.gauge('hangs', 'B.', () => new Promise(() => undefined));
  metrics.gauge('odd', 'C.', () => [[{ name: 'a"\\\nb' }, 1]]);
  metrics.histogram('size', 'D.', () => sizes);
  expect(() => metrics.gauge('odd', 'Again.', () => 1)).toThrow('twice');
  expect((await new Scraper(metrics, createLogger('none')).scrape()).match(/^\w.*/gm)).toEqual([
    String.raw`odd{name="a\"\\\nb"} 1`,
    'size_bucket{le="1"} 1',
    'size_bucket{le="10"} 2',
    'size_bucket{le="+Inf"} 3',
    'size_sum 56',
    'size_count 3',
  ]);
});
