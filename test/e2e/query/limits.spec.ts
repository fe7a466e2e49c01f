import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ENDLESS, FLOOD } from '../../support/queries.js';
import { rawHttp, readUntilCut } from '../../support/raw-http.js';
import { frame } from '../../support/resp-client.js';
import { startTestServer, type TestServer, TOKEN } from '../../support/server.js';

const untilState = (server: TestServer, id: string, state: string) =>
  vi.waitUntil(async () => (await server.stateOf(id)).state === state, 30_000);

/** Starts a query that holds its place until it is told to leave. */
async function occupy(server: TestServer, id: string, state = 'running') {
  const leaving = new AbortController();
  onTestFinished(() => leaving.abort());
  server
    .post('/api/query', { sql: ENDLESS, id, cache: false }, { signal: leaving.signal })
    .catch(() => undefined);
  await untilState(server, id, state);
  return leaving;
}

describe('admission', () => {
  it('answers SELECT 1, COMMIT and the health routes while slow queries fill every place', async () => {
    const server = await startTestServer('--max-concurrent-queries=6', '--max-queued-queries=1');
    const writer = await server.resp();
    await writer.execute('BEGIN; CREATE TABLE t (n INT)');
    for (const id of 'abcdef') await occupy(server, id);
    await occupy(server, 'waiting', 'queued');

    const refusal = await server.query('FROM range(1)');
    expect([refusal.status, (await refusal.json()).code]).toEqual([503, 'overloaded']);
    expect(await server.rows('SELECT 1')).toEqual([[1]]);
    expect(await (await server.resp()).query('SELECT 1 AS n')).toEqual([{ n: 1 }]);
    expect(await writer.execute('COMMIT')).toBe('OK');
    expect((await server.fetch('/readyz')).status).toBe(200);
  });

  it('admits the next query when one leaves', async () => {
    const server = await startTestServer('--max-concurrent-queries=1');
    const first = await occupy(server, 'first');
    const second = server.rows('FROM range(1)', { id: 'second' });
    await untilState(server, 'second', 'queued');
    first.abort();
    expect(await second).toEqual([[0]]);
  });

  it('bounds the wait for a turn', async () => {
    const server = await startTestServer('--max-concurrent-queries=1', '--queue-timeout=50ms');
    await occupy(server, 'first');
    await expect(server.rows('FROM range(1)')).rejects.toThrow('--queue-timeout');
  });

  it('ends a query at --query-timeout, and keeps its connection usable', async () => {
    const client = await (await startTestServer('--query-timeout=1s')).resp();
    expect(await client.execute(ENDLESS)).toContain('ran past its limit');
    expect(await client.query('SELECT 2 AS n')).toEqual([{ n: 2 }]);
  });
});

describe('sizes', () => {
  const head = `POST /api/query HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${TOKEN}\r\nConnection: close`;

  it('refuses a large body by its stated length, before it comes', async () => {
    const server = await startTestServer();
    const { text } = await rawHttp(server.url, `${head}\r\nContent-Length: 99999999999\r\n\r\n`);
    expect(text).toMatch(/^HTTP\/1.1 413[^]*--max-request-size/);
  });

  it('refuses a chunked body once it passes the limit', async () => {
    const server = await startTestServer('--max-request-size=4096');
    const { text } = await rawHttp(
      server.url,
      `${head}\r\nTransfer-Encoding: chunked\r\n\r\n2000\r\n${' '.repeat(0x2000)}\r\n`,
    );
    expect(text).toMatch(/^HTTP\/1.1 413/);
  });

  it('takes megabytes of SQL on both protocols', async () => {
    const server = await startTestServer();
    const sql = `SELECT length('${'é'.repeat(4_000_000)}')::INT AS n`;
    expect(await server.rows(sql)).toEqual([[4_000_000]]);
    expect(await (await server.resp()).query(sql)).toEqual([{ n: 4_000_000 }]);
  });
});

describe('connections', () => {
  it('tells a RESP client over the limit why it is refused', async () => {
    const server = await startTestServer('--max-connections=2');
    const admitted = [await server.resp(), await server.resp()];
    expect((await (await server.socket()).status()).error).toContain('--max-connections');
    expect(await admitted[1].execute('SELECT 1')).toBe('OK');
  });

  it('closes a socket that never logs in, and a request that never ends', async () => {
    const server = await startTestServer('--stall-timeout=200ms');
    await expect((await server.socket()).reply()).rejects.toThrow('Closed between replies.');
    expect((await rawHttp(server.url, 'GET /healthz HTTP/1.1\r\nHost: loc')).text).toMatch(/^HTTP\/1.1 408/);
  });

  it('rolls back what an idle socket or session left open', async () => {
    const server = await startTestServer(
      '--idle-timeout=1s',
      '--init-sql=CREATE TABLE t (n INT PRIMARY KEY)',
    );
    const { id: session } = await (await server.post('/api/sessions', '')).json();
    await server.rows('BEGIN; INSERT INTO t VALUES (1)', { session });
    const client = await server.resp();
    await client.execute('BEGIN; INSERT INTO t VALUES (2)');

    await expect(client.reply()).rejects.toThrow('Closed between replies.');
    await expect(server.rows('COMMIT', { session })).rejects.toThrow('expired');
    expect(await server.rows('FROM t')).toEqual([]);
  });

  it('drops readers that stall, and frees their places', async () => {
    const server = await startTestServer('--stall-timeout=1s', '--max-concurrent-queries=1');
    const reply = await server.query(FLOOD, 'text/csv', { id: 'stalled' });
    await untilState(server, 'stalled', 'failed');
    expect((await server.stateOf('stalled')).error.detail).toContain('--stall-timeout');
    expect((await readUntilCut(reply)).wasCut).toBe(true);

    const client = (await server.resp()).send(frame(`q:${FLOOD}`));
    await vi.waitUntil(() => server.logs.some(({ reason }) => reason?.includes('--stall-timeout')), 30_000);
    await expect(client.reply()).rejects.toThrow('Closed inside a message.');
    expect(await server.rows('FROM range(1)')).toEqual([[0]]);
  });
});
