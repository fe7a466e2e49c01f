import { rmSync, writeFileSync } from 'node:fs';
import { Agent, get } from 'node:http';
import type { StatusObject } from '@grpc/grpc-js';
import { tableFromArrays } from 'apache-arrow';
import { describe, expect, it, vi } from 'vitest';
import { logIn, newUser, times } from '../../support/accounts.js';
import { breakableLink, newDatabase } from '../../support/databases.js';
import { commandOf, flight, FlightClient, pack, pathOf, sql } from '../../support/flight-client.js';
import { newFile } from '../../support/folders.js';
import { brief, created, userWith } from '../../support/permissions.js';
import { perigee } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { frame } from '../../support/resp-client.js';
import { startReplicas, startTestServer, type TestServer } from '../../support/server.js';

const eventually = <T>(check: () => Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 100 });
const replicasOf = async (server: TestServer) => (await server.call('GET /api/admin/replicas')).body.items;

/** Each knows of the other. */
async function startPair(...flags: string[]) {
  const pair = await startReplicas(...flags);
  for (const server of pair) expect(await replicasOf(server)).toHaveLength(2);
  return pair;
}

it('lists each replica with its state, until it leaves or is lost', async () => {
  const shared = [`--metadata-url=${await newDatabase()}`, `--source=s=${newFile('s.csv', 'n\n1\n')}`];
  const one = await startTestServer(...shared, '--replica-name=one');
  const other = await startTestServer(...shared, '--replica-name=other');
  const sources = [{ name: 's', state: 'ready', rows: 1 }];
  await eventually(async () =>
    expect(await replicasOf(one)).toMatchObject([
      { name: 'one', isThis: true, state: 'ready', sources },
      { name: 'other', isThis: false, state: 'ready', sources },
    ]),
  );
  expect(
    (await perigee(['admin', 'replicas', 'list', `--url=${one.url}`, `--token=${one.token}`])).stdout,
  ).toMatch(/one .*ready[^]*other .*ready/);

  await one.inPostgres(`
    INSERT INTO perigee.replicas SELECT 'ffffffff-ffff-7fff-bfff-ffffffffffff', 'killed', started_at, now() - interval '1 minute', report
    FROM perigee.replicas LIMIT 1`);
  await other.stop();
  expect(await replicasOf(one)).toMatchObject([{ name: 'one' }, { name: 'killed', state: 'lost' }]);
});

it('is ready only once it has the sources that the others have', async () => {
  const [shared, uri] = [`--metadata-url=${await newDatabase()}`, newFile('s.csv', 'n\n1\n')];
  const one = await startTestServer(shared);
  await created(one, 'sources', { name: 's', uri });
  const isReported =
    "SELECT FROM perigee.replicas WHERE report::json #>> '{sources,0,lastLoadAt}' IS NOT NULL";
  await eventually(async () => expect(await one.inPostgres(isReported)).toHaveLength(1));
  expect(brief(await (await startTestServer(shared)).rows('FROM s'))).toBe('1');

  rmSync(uri);
  const late = await startTestServer(shared);
  expect(await late.call('GET /readyz')).toMatchObject({
    status: 503,
    body: { detail: expect.stringContaining('other replicas have') },
  });
  writeFileSync(uri, 'n\n1\n');
  await late.call('POST /api/admin/sources/s/refresh', {});
  await eventually(async () => expect((await late.fetch('/readyz')).status).toBe(200));
});

it('counts logins over all replicas', async () => {
  const [one, other] = await startReplicas('--login-rate=4');
  const statuses = await times(6, async (at) => (await logIn([one, other][at % 2], 'nobody')).status);
  expect(statuses.toSorted((a, b) => a - b)).toEqual([401, 401, 401, 401, 429, 429]);
});

describe('channels', () => {
  it('reach subscribers on another replica, in order, whole, once, and only with the right', async () => {
    const [one, other] = await startPair();
    const user = await userWith(other, ['listen news']);
    const [sender, near, far, limited] = await Promise.all(
      [one, one, other, user].map((it) => it.webSocket()),
    );
    const odd = 'a\0\ud800';
    for (const socket of [near, far]) await socket.ask({ type: 'subscribe', channel: odd });
    await limited.ask({ type: 'subscribe', channel: 'news' });

    const payloads = [...Array.from({ length: 200 }, (_, at) => at), 'x'.repeat(900_000)];
    sender.send(...payloads.map((payload) => ({ type: 'notify', channel: odd, payload })));
    sender.send('{"type":"notify","channel":"news","payload":12345678901234567890}');
    expect((await far.take(payloads.length)).map(({ payload }) => payload)).toEqual(payloads);
    expect(String((await limited.nextRaw())[0])).toContain('"payload":12345678901234567890');
    expect(await near.notified()).toHaveLength(payloads.length);
    expect([await far.notified(), await limited.notified()]).toEqual([[], []]);
  });

  it('tell the sender when the other replicas cannot be reached', async () => {
    const url = await newDatabase();
    const link = await breakableLink(url);
    await startTestServer(`--metadata-url=${url}`);
    const socket = await (await startTestServer(`--metadata-url=${link.url}`)).webSocket();
    link.set('down');
    expect(await socket.send({ type: 'notify', channel: 'news' }).take(2)).toMatchObject([
      { type: 'notify' },
      { type: 'error', error: expect.stringContaining("Only this replica's subscribers") },
    ]);
  });
});

describe('a write that reaches one replica', () => {
  const WARNING = /^memory\.main\.t lives only on the replica r, /;

  it('is refused by default, whatever it stores, but for what Mosaic can make again', async () => {
    const [one] = await startPair('--init-sql=CREATE TABLE t AS SELECT 1 AS n');
    for (const text of [
      'CREATE TABLE u (n INT)',
      'CREATE TABLE preagg_2024 AS FROM t',
      'INSERT INTO t VALUES (2)',
      'CREATE MACRO m() AS 1',
      'CREATE SEQUENCE s',
      "CREATE TYPE mood AS ENUM ('ok')",
      'CREATE INDEX i ON t (n)',
      "COMMENT ON COLUMN t.n IS 'x'",
      "IMPORT DATABASE 'folder'",
      "ATTACH ':memory:' AS other; COPY FROM DATABASE other TO memory",
    ])
      expect(await (await one.query(text)).json()).toMatchObject({
        code: 'forbidden',
        detail: expect.stringContaining('Shared tables need a lake (--lake)'),
      });
    await one.rows('CREATE TEMP MACRO m() AS 1; CREATE TEMP TABLE u AS FROM t; CREATE INDEX i ON u (n)');
    const preAggregate = 'CREATE TABLE IF NOT EXISTS "mosaic"."preagg_1f3a" AS SELECT sum(n) FROM t';
    expect(
      await one.rows(`CREATE SCHEMA IF NOT EXISTS "mosaic"; ${preAggregate}; FROM mosaic.preagg_1f3a`),
    ).toEqual([[1]]);
    await one.rows('DROP SCHEMA IF EXISTS "mosaic" CASCADE');
  });

  it('comes with a warning on every protocol, on request', async () => {
    const [one] = await startPair('--replica-name=r', '--local-writes=warn');
    const warningOf = async (text: string) => (await one.query(text)).headers.get('perigee-warning');
    const insert = 'INSERT INTO t VALUES (1)';
    expect(await warningOf('CREATE TABLE t (n INT)')).toMatch(WARNING);
    expect(await warningOf('CREATE TABLE "é\r\n😀" (n INT)')).toContain(
      'memory.main.%C3%A9%0D%0A%F0%9F%98%80 lives',
    );
    for (const text of [
      'FROM t',
      'CREATE TEMP TABLE t (n INT); INSERT INTO t VALUES (1)',
      'DROP TABLE "é\r\n😀"',
    ])
      expect(await warningOf(text)).toBeNull();

    const resp = await one.resp();
    for (const verb of ['x', 'q'])
      expect(
        (await resp.send(frame(`${verb}:${insert}`)).reply()).schema.metadata.get('perigee-warning'),
      ).toMatch(WARNING);
    expect((await resp.send(frame('x:FROM t')).reply()).schema.metadata.size).toBe(0);
    const socket = await one.webSocket();
    for (const type of ['exec', 'arrow', 'json'])
      expect((await socket.query(insert, type)).warning).toMatch(WARNING);
    const call = new FlightClient(one.flightUrl, one.token).open('GetFlightInfo');
    call
      .end(flight.FlightDescriptor.encode(commandOf(pack(sql.CommandStatementQuery, { query: insert }))))
      .resume();
    const { metadata } = await new Promise<StatusObject>((resolve) => call.on('status', resolve));
    expect(metadata.get('perigee-warning')[0]).toMatch(WARNING);
    expect((await perigee(['query', insert, `--url=${one.url}`, `--token=${one.token}`])).stderr).toContain(
      'Warning: memory.main.t',
    );

    expect(brief(await one.rows('SELECT count(*) FROM t'))).toBe('7');
    expect(one.logs.filter(({ table }) => table === 'memory.main.t')).toHaveLength(1);
  });

  it('is refused on request, before it has any effect', async () => {
    const server = await startTestServer(
      '--replica-name=r',
      '--local-writes=refuse',
      '--init-sql=CREATE TABLE t AS SELECT 1 AS n',
    );
    for (const user of [server, await newUser(server, ['writer'])])
      for (const text of [
        'INSERT INTO t VALUES (2)',
        'WITH x AS (SELECT 1) UPDATE main.T SET n = 2',
        'PREPARE p AS DELETE FROM memory.t; EXECUTE p',
        'CREATE TEMP TABLE t (n INT); CREATE OR REPLACE TABLE t (n INT)',
        'EXPLAIN ANALYZE DELETE FROM memory.main.t',
        'CREATE VIEW v AS SELECT 1',
      ])
        await expect(user.rows(text)).rejects.toThrow(/lives only on the replica r.*was not run/);
    const upload = new FlightClient(server.flightUrl, server.token).put(
      pathOf('t'),
      tableFromArrays({ n: Int32Array.of(1) }),
    );
    await expect(upload).rejects.toThrow('lives only on the replica r');
    expect(
      brief(await server.rows('CREATE TEMP TABLE mine AS FROM t; UPDATE mine SET n = n + 1; FROM t, mine')),
    ).toBe('1,2');
  });

  it('passes in silence on a server that is alone', async () => {
    const reply = await (await startTestServer()).query('CREATE TABLE t (n INT)');
    expect([reply.status, reply.headers.get('perigee-warning')]).toEqual([200, null]);
  });
});

it("answers another replica's handles with an error, and never with a result", async () => {
  const [one, other] = await startReplicas();
  const [near, far] = [one, other].map(({ flightUrl, token }) => new FlightClient(flightUrl, token));
  const [info, prepared] = [await near.announce('SELECT 1'), await near.prepare('SELECT 1')];
  await Promise.all([far.announce('SELECT 2'), far.prepare('SELECT 2')]);
  const elsewhere = 'belongs to another client or server';
  await expect(far.fetch(info)).rejects.toThrow(elsewhere);
  await expect(far.info(prepared.query)).rejects.toThrow(elsewhere);
  await expect(far.rows('SELECT 1', await near.begin())).rejects.toThrow(elsewhere);
  far.headers = (await near.logIn()).headers;
  await expect(far.rows('SELECT 1')).rejects.toThrow('a proxy must keep each Flight client on one');

  const { id: session } = (await one.call('POST /api/sessions', {})).body;
  await expect(other.rows('SELECT 1', { session })).rejects.toThrow('on another replica');
});

it('serves on through --shutdown-delay while it says that it is not ready', async () => {
  const server = await startTestServer('--shutdown-delay=3s', '--shutdown-grace=1s');
  const long = server.query(ENDLESS);
  // As nginx does, it makes a WebSocket of a connection that has carried a request.
  const agent = new Agent({ keepAlive: true });
  await new Promise((resolve) =>
    get(`${server.url}/healthz`, { agent }, (reply) => reply.resume().on('close', resolve)),
  );
  const overSocket = (await server.webSocket(undefined, { agent })).query(ENDLESS);
  const stopped = server.stop();
  const [readiness, answer] = await Promise.all([server.fetch('/readyz'), server.query('SELECT 42')]);
  expect([readiness.status, answer.status, answer.headers.get('connection')]).toEqual([503, 200, 'close']);

  expect(await overSocket).toMatchObject({ error: 'The server is shutting down.' });
  const cutOff = await long;
  expect([cutOff.status, cutOff.headers.get('retry-after')]).toEqual([503, '1']);
  expect(cutOff.headers.get('connection')).toBe('close');
  await expect(server.fetch('/healthz')).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
  await stopped;
});
