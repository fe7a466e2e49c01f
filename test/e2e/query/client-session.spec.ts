// The duties of `ClientSession`, on each protocol that stands on it. Revocation across replicas is in `guards.spec.ts`.
import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { basic, newUser, PASSWORD } from '../../support/accounts.js';
import { FlightClient, pack, sql } from '../../support/flight-client.js';
import { ENDLESS } from '../../support/queries.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

const PATIENCE = { timeout: 30_000 };

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

/** Each logs in with a password. `run` throws the server's error, and `ended` resolves once the server has let go. */
const CLIENTS = {
  async resp(on: TestServer, username: string) {
    const client = await on.socket();
    await client.send(`AUTH ${username} ${PASSWORD}\r\n`).status();
    const closed = new Promise((resolve) => client.socket.once('close', resolve));
    return {
      async run(text: string) {
        const outcome = await client.execute(text);
        if (outcome !== 'OK') throw new Error(outcome);
      },
      leave: () => client.socket.destroy(),
      ended: () => (client.socket.resume(), closed),
    };
  },
  async ws(on: TestServer, username: string) {
    const client = await on.webSocket('/');
    await client.ask({ type: 'auth', username, password: PASSWORD });
    return {
      async run(text: string) {
        const { error } = await client.ask({ type: 'exec', sql: text });
        if (error) throw new Error(error);
      },
      leave: () => client.socket.terminate(),
      ended: async () => expect(await client.closed).toBe(1008),
    };
  },
  async flight(on: TestServer, username: string) {
    const client = new FlightClient(on.flightUrl);
    client.headers.authorization = basic(username, PASSWORD);
    await client.logIn();
    return {
      run: (text: string) => client.write(pack(sql.CommandStatementUpdate, { query: text })),
      leave: () => client.action('CloseSession'),
      ended: () =>
        expect
          .poll(() => client.call('ListActions').catch(({ code }) => code), PATIENCE)
          .toBe(status.UNAUTHENTICATED),
    };
  },
};

const listed = async (things: 'sessions' | 'queries' | 'tokens', username: string) =>
  (await server.call(`GET /api/admin/${things}`)).body.items.filter((item) => item.username === username);

describe.each(Object.entries(CLIENTS))('over %s', (protocol, connect) => {
  it('keeps a DuckDB session of its own', async () => {
    const { name } = await newUser(server);
    const [mine, other] = [await connect(server, name), await connect(server, name)];
    await mine.run('CREATE TEMP TABLE scratch (n INT)');
    await mine.run('INSERT INTO scratch VALUES (1)');
    await expect(other.run('INSERT INTO scratch VALUES (1)')).rejects.toThrow('scratch');
    expect(await listed('sessions', name)).toMatchObject([{ protocol }, { protocol }]);
  });

  it('cancels its statement, rolls back and deletes its login when the client leaves', async () => {
    const { name } = await newUser(server);
    const client = await connect(server, name);
    await client.run(`BEGIN; CREATE TABLE left_by_${protocol} (n INT)`);
    const statement = client.run(`CREATE TABLE endless_${protocol} AS ${ENDLESS}`).catch(() => 'failed');
    await expect.poll(() => listed('queries', name), PATIENCE).toHaveLength(1);
    expect(await listed('tokens', name)).toHaveLength(2);

    await client.leave();
    expect(await statement).toBe('failed');
    await expect.poll(() => listed('sessions', name), PATIENCE).toEqual([]);
    await expect.poll(() => listed('tokens', name), PATIENCE).toHaveLength(1);
    expect(await server.rows(`CREATE TABLE left_by_${protocol} (n INT)`)).toEqual([]);
  });

  it.each([
    ['its user is disabled', (name) => server.call(`PATCH /api/admin/users/${name}`, { disabled: true })],
    [
      'an administrator ends it',
      async (name) => server.call(`DELETE /api/admin/sessions/${(await listed('sessions', name))[0].id}`),
    ],
  ])('closes when %s', async (_, end) => {
    const { name } = await newUser(server);
    const client = await connect(server, name);
    await client.run('BEGIN');
    await end(name);
    await client.ended();
    await expect.poll(() => listed('sessions', name), PATIENCE).toEqual([]);
  });

  it("counts each request once against the caller's rate", async () => {
    const own = await startTestServer('--caller-rate=4');
    const client = await connect(own, (await newUser(own)).name);
    // Flight's handshake is a request too.
    for (let left = protocol === 'flight' ? 3 : 4; left > 0; left--) await client.run('SELECT 2; SELECT 3');
    await expect(client.run('SELECT 2')).rejects.toThrow('--caller-rate');
  });
});

it('counts a listing of many statements as one request', async () => {
  const own = await startTestServer(
    '--caller-rate=2',
    '--init-sql=CREATE TABLE a (n INT); CREATE TABLE b (n INT)',
  );
  const client = new FlightClient(own.flightUrl, TOKEN);
  expect([
    await client.call('ListFlights', new Uint8Array()),
    await client.call('ListFlights', new Uint8Array()),
  ]).toMatchObject([{ length: 2 }, { length: 2 }]);
  await expect(client.call('ListActions')).rejects.toThrow('--caller-rate');
});

it('closes a socket that does not log in, and keeps one that has', async () => {
  const own = await startTestServer('--stall-timeout=1s');
  const loggedIn = await own.resp();
  const [resp, ws] = [await own.socket(), await own.webSocket('/')];
  await once(resp.socket.resume(), 'close');
  expect([await ws.closed, await loggedIn.execute('SELECT 2')]).toEqual([1008, 'OK']);
});

it('refuses a connection over the limit, until another has closed', async () => {
  const own = await startTestServer('--max-connections=2');
  const [first] = [await own.resp(), await own.socket()];
  const answer = async () => (await (await own.socket()).send(`AUTH ${TOKEN}\r\n`).status()).error;
  expect(await answer()).toContain('--max-connections');
  first.socket.destroy();
  await expect.poll(answer, PATIENCE).toBe('OK');
});

it('refuses a pooled session when every other is in a transaction', async () => {
  const own = await startTestServer('--max-connections=1');
  const client = await new FlightClient(own.flightUrl, TOKEN).logIn();
  await client.rows('BEGIN');
  await expect(client.call('Handshake')).rejects.toMatchObject({ code: status.UNAVAILABLE });
  await client.rows('COMMIT');
  client.headers = { authorization: `Bearer ${TOKEN}` };
  expect(await (await client.logIn()).rows('SELECT 2')).toEqual([[2]]);
});

describe('a pooled session that has no DuckDB session yet', () => {
  /** Its client has been offered a context, and adopts it with the next call. */
  async function offered(on: TestServer, authorization: string) {
    const client = Object.assign(new FlightClient(on.flightUrl), { headers: { authorization } });
    await client.announce('SELECT 2');
    client.headers = { authorization: String(client.received.authorization) };
    return client;
  }

  it('closes when its user is disabled', async () => {
    const { name, token } = await newUser(server);
    const [client, socket] = [await offered(server, `Bearer ${token}`), await server.as(token).webSocket()];
    await server.call(`PATCH /api/admin/users/${name}`, { disabled: true });
    await socket.closed;
    await expect(client.call('ListActions')).rejects.toThrow('The login was closed');
  });

  it('closes when it is idle, and deletes its login', async () => {
    const own = await startTestServer('--idle-timeout=1s');
    const user = await newUser(own);
    const client = await offered(own, basic(user.name, PASSWORD));
    await expect
      .poll(async () => (await user.call('GET /api/auth/tokens')).body.items, PATIENCE)
      .toHaveLength(1);
    await expect(client.call('ListActions')).rejects.toThrow('The login was closed');
  });
});
