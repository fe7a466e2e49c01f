import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { constants, gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { FAILS_LATE } from '../../support/queries.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

/** As a trusted proxy would name a client on the internet. No request goes there. */
const FAR = { 'x-forwarded-for': '203.0.113.9' };
const rowsSql = (count: number) => `SELECT range AS n, 'row ' || range AS label FROM range(${count})`;

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--trusted-proxies=127.0.0.1')));
afterAll(() => server.stop());

/** The body as it came, which fetch would unpack. */
async function raw(sql: string, headers: object, { url } = server) {
  const all = { authorization: `Bearer ${TOKEN}`, 'accept-encoding': 'gzip, br', ...headers };
  const sent = request(`${url}/api/query`, { method: 'POST', headers: all, agent: false });
  const [reply] = (await once(sent.end(JSON.stringify({ sql })), 'response')) as [IncomingMessage];
  const parts = [];
  reply.on('data', (part) => parts.push(part)).on('error', () => undefined);
  await new Promise((resolve) => reply.on('close', resolve));
  const { statusCode: status, complete } = reply;
  return { status, complete, encoding: reply.headers['content-encoding'], body: Buffer.concat(parts) };
}

describe('HTTP', () => {
  const formats = ['application/json', 'text/csv', 'application/vnd.apache.arrow.stream'];

  it.each(formats.flatMap((accept) => [500, 100_000].map((count) => [accept, count] as const)))(
    'sends the same %s of %i rows with gzip as without',
    async (accept, count) => {
      const [plain, packed] = [
        await raw(rowsSql(count), { accept }),
        await raw(rowsSql(count), { accept, ...FAR }),
      ];
      expect([plain.encoding, packed.encoding, packed.complete]).toEqual([undefined, 'gzip', true]);
      expect(gunzipSync(packed.body).equals(plain.body)).toBe(true);
      expect(packed.body.length).toBeLessThan(plain.body.length / 2);
    },
  );

  it.each([
    ['a private address', rowsSql(500), { 'x-forwarded-for': '10.1.2.3' }],
    ['a private IPv6 address', rowsSql(500), { 'x-forwarded-for': 'fd00::1' }],
    ['a client that does not offer it', rowsSql(500), { ...FAR, 'accept-encoding': '' }],
    ['a client that refuses it', rowsSql(500), { ...FAR, 'accept-encoding': 'gzip;q=0, br' }],
    ['a small result', rowsSql(3), FAR],
    ['Parquet', rowsSql(5000), { ...FAR, accept: 'application/vnd.apache.parquet' }],
  ])('leaves it out for %s', async (_, sql, headers) => {
    expect(await raw(sql, headers)).toMatchObject({ status: 200, complete: true, encoding: undefined });
  });

  it.each([
    ['always', 'gzip'],
    ['never', undefined],
  ])('compresses %s when told so', async (when, encoding) => {
    const own = await startTestServer(`--compression=${when}`, '--trusted-proxies=127.0.0.1');
    for (const headers of [{}, FAR])
      expect(await raw(rowsSql(500), headers, own)).toMatchObject({ encoding });
  });

  it('gives an early failure its plain error, and a late one neither the end of gzip nor of its rows', async () => {
    const early = await raw("SELECT error('at once')", FAR);
    expect([early.status, early.encoding]).toEqual([400, undefined]);

    const { complete, body } = await raw(FAILS_LATE, FAR);
    expect(complete).toBe(false);
    expect(() => gunzipSync(body)).toThrow('unexpected end');
    const text = gunzipSync(body, { finishFlush: constants.Z_SYNC_FLUSH }).toString();
    expect(text.slice(-300)).toMatch(/INCOMPLETE RESULT: .*late failure/);
  });
});

describe('WebSocket', () => {
  it('deflates for a far client that has shown its token, and sends the same messages', async () => {
    const [near, far] = [await server.webSocket(), await server.webSocket(undefined, { headers: FAR })];
    const stranger = await server.webSocket('/', { headers: FAR });
    expect([near, far, stranger].map(({ socket }) => socket.extensions)).toEqual([
      '',
      'permessage-deflate',
      '',
    ]);
    for (const count of [3, 500, 200_000]) {
      const message = { type: 'arrow', sql: rowsSql(count) };
      const [[plain], [unpacked]] = [await near.send(message).nextRaw(), await far.send(message).nextRaw()];
      expect(unpacked.equals(plain)).toBe(true);
    }
  });

  it.each([{}, FAR])(
    'sends a message past 64 MB whole, also after a client has left one, with %j',
    async (headers) => {
      const count = 12_000_000;
      const message = { type: 'arrow', sql: `FROM range(${count})` };
      const [leaver, client] = [
        await server.webSocket(undefined, { headers }),
        await server.webSocket(undefined, { headers }),
      ];
      await once(leaver.send(message).socket._socket, 'data');
      leaver.socket.terminate();
      const values = (await client.ask(message)).table.getChildAt(0).toArray();
      expect([values.length, values.findIndex((value, at) => Number(value) !== at)]).toEqual([count, -1]);
    },
  );

  it.each([{}, FAR])(
    'lets nothing come between the fragments of a long message, with %j',
    async (headers) => {
      const client = await server.webSocket(undefined, { headers });
      const counts = [400_000, 1, 300_000, 2];
      client.socket.pause();
      client.send(...counts.map((count) => ({ type: 'arrow', sql: rowsSql(count), queryId: count })));
      const probes = setInterval(() => client.send({ type: 'cancel', queryId: 'none' }).socket.resume(), 2);
      const rows = {};
      try {
        while (Object.keys(rows).length < counts.length) {
          const { queryId, table } = await client.next();
          if (table) rows[queryId] = Number(table.getChild('n').get(table.numRows - 1)) + 1;
        }
      } finally {
        clearInterval(probes);
      }
      expect(rows).toEqual(Object.fromEntries(counts.map((count) => [count, count])));
    },
  );
});
