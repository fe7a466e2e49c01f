import { tableFromArrays, tableFromIPC, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { rowsOf } from '../../support/flight-client.js';
import { ENDLESS, FAILS_LATE } from '../../support/queries.js';
import { rawHttp } from '../../support/raw-http.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';
import { binaryFrame } from '../../support/ws-client.js';

let server: TestServer;
beforeAll(
  async () =>
    void (server = await startSharedServer(
      '--print-queries',
      '--log-http',
      '--cors-origin=https://app.example',
    )),
);
afterAll(() => server.stop());

const STREAM = tableToIPC(tableFromArrays({ n: Int32Array.of(1, 2, 3) }));
const upload = (tableName: unknown, body = STREAM) =>
  binaryFrame({ type: 'uploadArrow', queryId: 'u', tableName }, body);

describe('SQLRooms', () => {
  it('answers arrow with a framed stream, or ok when there is no result set', async () => {
    const client = await server.webSocket();
    const { table, ...header } = await client.query('SELECT 1 AS n, [INTERVAL 2 DAY] AS i');
    expect([header, table.get(0).n, [...table.get(0).i]]).toEqual([
      { type: 'arrow', queryId: 'q0', cache: 'miss' },
      1,
      ['2 days'],
    ]);
    expect(await client.query('CREATE TABLE framed (n INT)')).toEqual({ type: 'ok', queryId: 'q1' });
    expect((await client.query('FROM framed')).table.schema.names).toEqual(['n']);
    expect(await client.query('FROM framed', 'exec')).toEqual({ type: 'ok', queryId: 'q3' });
  });

  it('answers json with a string of row objects, as pandas writes them', async () => {
    const sql = `SELECT 9007199254740993 AS n, 'é"\\' || chr(10) AS s, TIMESTAMP '1970-01-01 00:00:01.5' AS t, DATE '1970-01-02' AS d, 'nan'::DOUBLE AS x`;
    expect((await (await server.webSocket()).query(sql, 'json')).data).toBe(
      String.raw`[{"n":9007199254740993,"s":"é\"\\\n","t":1500,"d":86400000,"x":null}]`,
    );
  });

  it('runs queries side by side, and cancels by an id that belongs to one socket', async () => {
    const [client, other] = [await server.webSocket(), await server.webSocket()];
    client.send({ type: 'arrow', sql: ENDLESS, queryId: 'slow' });
    expect((await client.query('SELECT 2')).queryId).toBe('q0');
    expect(await client.query('SELECT 2', 'arrow', { queryId: 'slow' })).toMatchObject({
      error: expect.stringContaining('still running'),
    });
    expect(await other.ask({ type: 'cancel', queryId: 'slow' })).toEqual({
      type: 'cancelAck',
      queryId: 'slow',
      cancelled: false,
    });
    expect(await client.send({ type: 'cancel', queryId: 'slow' }).take(2)).toEqual([
      { type: 'cancelAck', queryId: 'slow', cancelled: true },
      { type: 'error', queryId: 'slow', error: 'Query was cancelled', requestId: expect.any(String) },
    ]);
  });

  it('creates or replaces a table from an upload', async () => {
    const client = await server.webSocket();
    for (const body of [STREAM, STREAM]) {
      expect(await client.ask(upload('main.uploaded', body))).toEqual({ type: 'uploadAck', queryId: 'u' });
      expect(await server.rows('FROM uploaded')).toEqual([[1], [2], [3]]);
    }
    expect(await client.ask(upload('uploaded', STREAM.subarray(0, -12)))).toMatchObject({
      queryId: 'u',
      error: expect.stringContaining('cut short'),
    });
    expect(await server.rows('FROM uploaded')).toHaveLength(3);
  });

  it('makes an id up for a client that says it is SQLRooms', async () => {
    const client = await server.webSocket(`/any/path?protocol=sqlrooms&token=${TOKEN}`);
    expect(await client.ask({ type: 'json', sql: 'SELECT 1 AS n' })).toMatchObject({
      type: 'json',
      queryId: expect.any(String),
      data: '[{"n":1}]',
    });
  });

  it.each([
    ['{', undefined, 'invalid json'],
    ['[]', undefined, 'invalid message'],
    [{ type: 'constructor', queryId: 7 }, 7, 'invalid message'],
    [{ type: 'arrow', sql: 1, queryId: 'a' }, 'a', 'invalid message'],
    [{ type: 'uploadArrow', tableName: 't', queryId: 'a' }, 'a', 'invalid message'],
    [{ type: 'subscribe', queryId: 'a' }, 'a', 'Missing channel'],
    [{ type: 'arrow', sql: 'SELEC', queryId: '' }, '', expect.stringContaining('Parser Error')],
    [{ type: 'arrow', sql: FAILS_LATE, queryId: 'a' }, 'a', expect.stringContaining('late failure')],
    [{ type: 'exec', sql: 'BEGIN', queryId: 'a' }, 'a', expect.stringContaining('left a transaction open')],
    [
      `{"type":"notify","channel":"c","payload":${'['.repeat(1e5)}${']'.repeat(1e5)}}`,
      undefined,
      expect.stringContaining('nested'),
    ],
    [Buffer.of(1), undefined, 'binary not supported'],
    [Buffer.of(0xff, 0xff, 0xff, 0xff, 1), undefined, 'binary not supported'],
    [binaryFrame({ type: 'arrow', sql: 'SELECT 1', queryId: 'a' }, STREAM), 'a', 'binary not supported'],
    [upload(undefined), 'u', 'Missing tableName for uploadArrow'],
    [upload('a"; DROP TABLE b'), 'u', expect.stringContaining('tableName must be')],
    [upload('t', Buffer.from('not Arrow at all')), 'u', expect.stringContaining('Arrow stream')],
  ])('answers bad message %# with an error, and carries on', async (message, queryId, error) => {
    const client = await server.webSocket();
    expect(await client.ask(message)).toEqual({
      type: 'error',
      queryId,
      error,
      requestId: expect.any(String),
    });
    expect((await client.query('SELECT 1')).type).toBe('arrow');
  });
});

describe('Mosaic', () => {
  it('gives one reply for each request, in their order', async () => {
    const replies = await (
      await server.webSocket()
    )
      .send(
        {
          type: 'exec',
          sql: 'CREATE TEMP TABLE slow AS SELECT count(*)::INT AS n FROM range(30_000_000);\nSELECT 1',
        },
        'not JSON',
        { type: 'json', sql: 'FROM slow', persist: true },
        { type: 'arrow', sql: 'FROM missing' },
        { type: 'arrow', sql: 'DROP TABLE slow' },
        { type: 'arrow', sql: 'SELECT 2' },
      )
      .take(6);
    expect(replies.map((reply) => (reply.table ? rowsOf(reply.table) : reply))).toEqual([
      {},
      { type: 'error', error: 'invalid json', requestId: expect.any(String) },
      [{ n: 30_000_000 }],
      { type: 'error', error: expect.stringContaining('missing'), requestId: expect.any(String) },
      [],
      [[2]],
    ]);
  });

  it('answers its REST form, with the token in the URL, which stays out of the log', async () => {
    const post = (body: object) =>
      fetch(`${server.url}/?token=${TOKEN}`, {
        method: 'POST',
        body: JSON.stringify(body),
        headers: { origin: 'https://app.example' },
      });
    const arrow = await post({ type: 'arrow', sql: 'SELECT 2' });
    expect([
      arrow.headers.get('access-control-allow-origin'),
      rowsOf(tableFromIPC(await arrow.arrayBuffer())),
    ]).toEqual(['https://app.example', [[2]]]);
    expect(await (await post({ type: 'exec', sql: 'CREATE TABLE rest AS SELECT 1 AS n' })).text()).toBe('');
    expect(await (await post({ type: 'json', sql: 'FROM rest' })).json()).toEqual([{ n: 1 }]);
    expect([
      (await post({ type: 'other', sql: '' })).status,
      (await post({ type: 'exec', sql: FAILS_LATE })).status,
    ]).toEqual([400, 400]);
    expect((await fetch(`${server.url}/api/query?token=${TOKEN}`, { method: 'POST' })).status).toBe(401);
    expect(JSON.stringify(server.logs)).not.toContain(TOKEN);
  });

  it("takes both forms of GET, but without a token none from a browser's image or link", async () => {
    const open = await startTestServer('--no-auth');
    for (const query of ['type=json&sql=SELECT 1 AS n', 'query={"type":"json","sql":"SELECT 1 AS n"}']) {
      expect(await (await open.fetch(`/?${query}`)).json()).toEqual([{ n: 1 }]);
      for (const headers of [{ 'sec-fetch-site': 'cross-site' }, { 'user-agent': 'Mozilla/5.0' }]) {
        expect((await open.fetch(`/?${query}`, { headers })).status).toBe(403);
      }
    }
  });
});

describe('logging in', () => {
  it('serves nothing before it, and counts it for one socket only', async () => {
    const [client, other] = [await server.webSocket('/'), await server.webSocket('/')];
    expect(
      await other.send({ type: 'auth', token: TOKEN }, { type: 'json', sql: 'SELECT 1 AS n' }).take(2),
    ).toEqual([{ type: 'authAck' }, [{ n: 1 }]]);
    const attempts = [
      { type: 'auth', token: 'wrong' },
      { type: 'subscribe', channel: 'c' },
      { type: 'exec', sql: 'SELECT 1' },
      upload('early'),
    ];
    expect((await client.send(...attempts).take(4)).map(({ error }) => error)).toEqual(
      Array(4).fill('unauthorized'),
    );
    await expect(server.rows('FROM early')).rejects.toThrow('does not exist');
  });

  it('acknowledges one that is not needed', async () => {
    expect(
      await (await (await startTestServer('--no-auth')).webSocket()).ask({ type: 'auth', token: 'any' }),
    ).toEqual({ type: 'authAck' });
  });

  it.each([
    ['/?token=wrong', {}, 401],
    [undefined, { origin: 'https://other.example' }, 403],
    [undefined, { headers: { host: 'rebound.example' } }, 403],
  ])('refuses upgrade %#', async (path, options, status) => {
    await expect(server.webSocket(path, options)).rejects.toThrow(String(status));
  });

  it('still serves an HTTP request that offers an upgrade to HTTP/2', async () => {
    const body = '{"sql": "SELECT 6 * 7"}';
    const head = `POST /api/query HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${TOKEN}\r\nConnection: Upgrade, close\r\nUpgrade: h2c`;
    expect(
      (await rawHttp(server.url, `${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`)).text,
    ).toContain('[42]');
  });
});

describe('limits', () => {
  it('interrupts the queries of a socket that closes', async () => {
    const client = await server.webSocket();
    const queries = [`${ENDLESS} -- by id`, `${ENDLESS} -- in turn`];
    await client
      .send({ type: 'exec', sql: queries[0], queryId: 1 }, { type: 'exec', sql: queries[1] })
      .query('SELECT 2');
    client.socket.terminate();
    const outcomes = () =>
      server.logs.filter(({ sql }) => queries.includes(sql)).map(({ outcome }) => outcome);
    await vi.waitFor(() => expect(outcomes()).toEqual(['cancelled', 'cancelled']), 20_000);
  });

  it('sends large results whole, up to the limit, and closes on a message past its own', async () => {
    const client = await (
      await startTestServer('--ws-max-result-size=20MB', '--ws-max-message-size=1MB')
    ).webSocket();
    const replies = await client
      .send(
        ...[2e6, 2e6 + 1, 3e6].map((rows) => ({ type: 'arrow', sql: `FROM range(${rows})`, queryId: rows })),
      )
      .take(3);
    expect(
      replies.toSorted((a, b) => a.queryId - b.queryId).map(({ table, error }) => error ?? table.numRows),
    ).toEqual([2e6, 2e6 + 1, expect.stringContaining('--ws-max-result-size')]);
    expect(await client.send(' '.repeat(2e6)).closed).toBe(1009);
  });

  it('refuses requests past the number that may be unanswered', async () => {
    const client = await server.webSocket();
    client.send(...Array.from({ length: 1025 }, (_, queryId) => ({ type: 'exec', sql: ENDLESS, queryId })));
    expect(await client.next()).toMatchObject({
      queryId: 1024,
      error: expect.stringContaining('1024 requests'),
    });
    expect(await server.rows('SELECT 2 + 2')).toEqual([[4]]);
  });

  it('drops a peer that answers no ping, and one that never logs in, but keeps a quiet one', async () => {
    const brief = await startTestServer('--stall-timeout=500ms');
    const [quiet, dead, stranger] = [
      await brief.webSocket(),
      await brief.webSocket(undefined, { autoPong: false }),
      await brief.webSocket('/'),
    ];
    expect([await dead.closed, await stranger.closed]).toEqual([1006, 1008]);
    expect((await quiet.query('SELECT 1')).type).toBe('arrow');
  });

  it('tells its sockets when it stops', async () => {
    const stopping = await startTestServer();
    const client = await stopping.webSocket();
    await stopping.stop();
    expect(await client.closed).toBe(1001);
  });
});
