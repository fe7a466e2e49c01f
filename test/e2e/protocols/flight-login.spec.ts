import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { flight, FlightClient, pack, sql } from '../../support/flight-client.js';
import { ENDLESS } from '../../support/queries.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const withToken = (on = server) => new FlightClient(on.flightUrl, TOKEN);
const loggedIn = (on = server) => withToken(on).logIn();
const base64 = (text: string) => Buffer.from(text).toString('base64');

describe('the handshake', () => {
  it.each([
    ['Basic with padding', `Basic ${base64(`me:${TOKEN}`)}`, []],
    ['Basic without it', `Basic ${base64(`me:${TOKEN}`).replaceAll('=', '')}`, [new Uint8Array()]],
    ['Bearer', `Bearer ${TOKEN}`, [new Uint8Array()]],
  ])('takes %s, and answers with a token of its own', async (_, authorization, messages) => {
    const client = Object.assign(withToken(), { headers: { authorization } });
    await client.call('Handshake', ...messages);
    const issued = String(client.received.authorization);
    expect(issued).toMatch(/^Bearer (?!a-static)/);
    client.headers = { authorization: issued };
    expect(await client.rows('SELECT 1')).toEqual([[1]]);
    expect(JSON.stringify(server.logs)).not.toContain(issued.slice(7));
  });

  it("refuses a token that has a context's id and another secret", async () => {
    const client = await loggedIn();
    client.headers.authorization = client.headers.authorization.slice(0, -8) + 'A'.repeat(8);
    await expect(client.call('ListActions')).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
  });

  it.each([undefined, 'wrong', 'pgctx_unknown'])('refuses the token %s on every call', async (token) => {
    const client = new FlightClient(server.flightUrl, token);
    const methods =
      'Handshake ListFlights GetFlightInfo PollFlightInfo GetSchema DoGet DoPut DoExchange DoAction ListActions';
    for (const method of methods.split(' ')) {
      await expect(client.call(method, new Uint8Array())).rejects.toMatchObject({
        code: status.UNAUTHENTICATED,
      });
    }
  });
});

describe('contexts', () => {
  it('keeps temporary tables to one login, though two share a token and an address', async () => {
    const [mine, theirs] = [await loggedIn(), await loggedIn()];
    await mine.rows('CREATE TEMP TABLE scratch AS SELECT 1');
    expect(await mine.rows('FROM scratch')).toEqual([[1]]);
    await expect(theirs.rows('FROM scratch')).rejects.toMatchObject({ code: status.NOT_FOUND });
  });

  it('finds a context by its cookie, but only beside a valid token', async () => {
    const client = withToken();
    await client.announce('CREATE TEMP TABLE baked AS SELECT 1');
    client.headers.cookie = `other=1; ${String(client.received['set-cookie'])}`;
    expect(await client.rows('FROM baked')).toEqual([[1]]);
    delete client.headers.authorization;
    await expect(client.rows('FROM baked')).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
  });

  it('opens no DuckDB session for the plain statements of a client that adopts no context', async () => {
    const own = await startTestServer('--init-sql=CREATE TABLE t (n INT)');
    const sessionCount = async () => (await own.call('GET /api/admin/sessions')).body.items.length;
    const client = withToken(own);
    // The server knows that a statement is plain only once it has read its catalog, which a user's query makes it do.
    await (await newUser(own, ['reader'])).rows('FROM t');
    await client.write(pack(sql.CommandStatementUpdate, { query: 'INSERT INTO t VALUES (1)' }));
    expect([await client.rows('FROM t'), await sessionCount()]).toEqual([[[1]], 0]);
    await client.announce('FROM t');
    client.headers = { authorization: String(client.received.authorization) };
    await client.announce('FROM t');
    expect(await sessionCount()).toBe(1);
  });

  it.each(['SELECT setseed(0.5)', 'SELECT 1; SELECT setseed(0.5)'])(
    'keeps what %s leaves for a client that adopts the context afterwards',
    async (first) => {
      const draw = async () => {
        const client = withToken();
        const info = await client.announce(first);
        client.headers = { authorization: String(client.received.authorization) };
        await client.fetch(info);
        return client.rows('SELECT random()');
      };
      expect(await draw()).toEqual(await draw());
    },
  );

  it('serves a client that keeps neither, but lets it leave no transaction open unseen', async () => {
    const client = withToken();
    expect(await client.rows('SELECT 1')).toEqual([[1]]);
    await expect(client.rows('BEGIN')).rejects.toMatchObject({ code: status.FAILED_PRECONDITION });

    const id = await client.begin();
    await client.rows('CREATE TABLE by_id (n INT)', id);
    await expect(client.rows('FROM by_id')).rejects.toMatchObject({ code: status.NOT_FOUND });
    await client.end(id, 'commit');
    expect(await client.rows('FROM by_id')).toEqual([]);
  });

  it.each([
    ['another login', loggedIn],
    ['the same token without a login', withToken],
  ])('lets %s use no handle, ticket or transaction of a client', async (_, connect) => {
    const [owner, other] = [await loggedIn(), await connect()];
    const [prepared, id, info] = [
      await owner.prepare('SELECT 1'),
      await owner.begin(),
      await owner.announce('SELECT 1'),
    ];
    const attempts = [
      () => other.info(prepared.query),
      () => other.write(prepared.update),
      () => other.action('ClosePreparedStatement', pack(sql.ActionClosePreparedStatementRequest, prepared)),
      () => other.fetch(info),
      () => other.action('CancelFlightInfo', flight.CancelFlightInfoRequest.encode({ info })),
      () => other.rows('SELECT 1', id),
      () => other.end(id, 'rollback'),
    ];
    for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject({ code: status.NOT_FOUND });
    expect((await owner.fetch(info)).numRows).toBe(1);
  });

  it('rolls back on CloseSession, and makes no new context quietly', async () => {
    const client = await loggedIn();
    await client.rows('BEGIN; CREATE TABLE closed (n INT)');
    expect(flight.CloseSessionResult.decode(await client.action('CloseSession'))).toEqual({ status: 1 });
    await expect(client.rows('COMMIT')).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
    expect(await server.rows('CREATE TABLE closed (n INT)')).toEqual([]);
  });

  it('rolls back the context of a client that stays away', async () => {
    const brief = await startTestServer('--idle-timeout=1s', '--init-sql=CREATE TABLE t AS SELECT 1 AS n');
    const client = await loggedIn(brief);
    await client.rows('BEGIN; UPDATE t SET n = 2');
    await vi.waitFor(() => brief.rows('UPDATE t SET n = n + 10'), 20_000);
    await expect(client.rows('COMMIT')).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
    expect(await brief.rows('FROM t')).toEqual([[11]]);
  });

  it('makes room for a login by closing the stalest one that is in no transaction', async () => {
    const small = await startTestServer('--max-connections=2');
    const client = withToken(small);
    const logInAfresh = async () =>
      (await Object.assign(client, { headers: { authorization: `Bearer ${TOKEN}` } }).logIn()).headers;
    const busy = await logInAfresh();
    await client.rows('BEGIN');
    const stale = await logInAfresh();
    await logInAfresh();
    await expect(Object.assign(client, { headers: stale }).rows('SELECT 1')).rejects.toThrow('expired');
    expect(await Object.assign(client, { headers: busy }).rows('COMMIT')).toEqual([]);
  });

  it('sets and gives the options catalog and schema', async () => {
    const client = await loggedIn();
    await client.rows(`ATTACH ':memory:' AS "a.b"; CREATE SCHEMA "a.b"."c""d"`);
    const set = async (options: Record<string, string>) => {
      const sessionOptions = Object.entries(options).map(([key, stringValue]) => ({
        key,
        value: { stringValue },
      }));
      const result = await client.action(
        'SetSessionOptions',
        flight.SetSessionOptionsRequest.encode({ sessionOptions }),
      );
      return flight.SetSessionOptionsResult.decode(result).errors.map(({ key, value }) => [key, value.value]);
    };
    expect(await set({ schema: 'c"d', catalog: 'a.b' })).toEqual([]);
    expect(await set({ catalog: 'main', schema: 'missing', colour: 'red' })).toEqual([
      ['catalog', 2],
      ['schema', 2],
      ['colour', 1],
    ]);
    expect(
      flight.GetSessionOptionsResult.decode(await client.action('GetSessionOptions')).sessionOptions,
    ).toEqual([
      { key: 'catalog', value: { stringValue: 'a.b' } },
      { key: 'schema', value: { stringValue: 'c"d' } },
    ]);
  });
});

describe('health and shutdown', () => {
  const [SERVING, NOT_SERVING] = ['0801', '0802'];

  it('answers the health service without a token', async () => {
    const client = new FlightClient(server.flightUrl);
    const check = (request: string) => client.call('/grpc.health.v1.Health/Check', Buffer.from(request));
    expect((await check(''))[0].toString('hex')).toBe(SERVING);
    await expect(check('\n\u0001x')).rejects.toMatchObject({ code: status.NOT_FOUND });
  });

  it('refuses new work while it stops, tells watchers, and interrupts what outlasts the grace period', async () => {
    const stopping = await startTestServer('--shutdown-grace=1s');
    const client = await loggedIn(stopping);
    const watch = client.open('/grpc.health.v1.Health/Watch').end(new Uint8Array());
    await once(watch, 'readable');
    const slow = client.rows(`CREATE TABLE has_begun (n INT); ${ENDLESS}`).catch((error) => error);
    await vi.waitFor(() => stopping.rows('FROM has_begun'), 20_000);

    const stopped = stopping.stop();
    await expect(withToken(stopping).rows('SELECT 1')).rejects.toMatchObject({ code: status.UNAVAILABLE });
    expect(await slow).toMatchObject({ code: status.UNAVAILABLE, details: 'The server is shutting down.' });
    expect((await watch.toArray()).map((reply) => reply.toString('hex'))).toEqual([SERVING, NOT_SERVING]);
    await stopped;
  });
});
