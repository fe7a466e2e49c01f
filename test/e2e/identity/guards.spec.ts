import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import {
  basic,
  countOf,
  LOG_IN_OVER,
  enrolledUser,
  HOUR,
  logIn,
  MINUTE,
  newUser,
  PASSWORD,
  PROTOCOLS,
  skipTime,
  times,
} from '../../support/accounts.js';
import { FlightClient } from '../../support/flight-client.js';
import { ENDLESS } from '../../support/queries.js';
import { frame } from '../../support/resp-client.js';
import {
  startReplicas,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';
import { METHODS } from '../../../libs/protocols/flight/src/methods.js';
import { SQL_COMMANDS } from '../../../libs/protocols/resp/src/commands.js';
import { CONTROL_TYPES, QUERY_TYPES } from '../../../libs/protocols/ws/src/message-types.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

describe('clients that have not logged in', () => {
  it('refuses every RPC but health', async () => {
    const open = [];
    for (const headers of [{}, { 'airport-user-agent': 'airport' }]) {
      const client = Object.assign(new FlightClient(server.flightUrl), { headers });
      for (const [service, methods] of Object.entries(METHODS)) {
        for (const method of methods) {
          const stream = client.open(`/${service}/${method}`).end(new Uint8Array());
          const code = await stream
            .take(1)
            .toArray()
            .then(
              () => status.OK,
              (error) => error.code,
            );
          if (code !== status.UNAUTHENTICATED) open.push(`${method} ${status[code]}`);
        }
      }
    }
    expect(open).toEqual(['Check OK', 'Watch OK', 'DoExchange UNIMPLEMENTED', 'Check OK', 'Watch OK']);
  });

  it('refuses every WebSocket message', async () => {
    const [types, client] = [[...QUERY_TYPES, ...CONTROL_TYPES], await server.webSocket('/')];
    expect(types).toContain('uploadArrow');
    for (const type of types)
      expect(await client.ask({ type, sql: 'SELECT 2', channel: 'c' })).toEqual({
        type: 'error',
        error: 'unauthorized',
        requestId: expect.any(String),
      });
  });

  it('refuses every RESP command', async () => {
    const prefixes = Object.keys(SQL_COMMANDS);
    expect(prefixes).toContain('q:');
    for (const prefix of prefixes)
      expect((await (await server.socket()).send(frame(`${prefix}SELECT 2`)).status()).error).toBe('DENIED');
  });

  it('holds no large body for one', async () => {
    expect((await logIn(server, 'x'.repeat(20_000))).status).toBe(413);
  });
});

describe('lockout', () => {
  const lockedUntil = async (name: string, on = server) =>
    (await on.call(`GET /api/admin/users/${name}`)).body.lockedUntil;

  it('adds up wrong passwords and codes from all four protocols, until an administrator unlocks', async () => {
    const user = await enrolledUser(server);
    const { name, nextCode } = user;
    for (const [at, protocol] of PROTOCOLS.entries())
      await LOG_IN_OVER[protocol](server, name, at % 2 ? 'another password' : PASSWORD, '000000');
    expect(await lockedUntil(name)).toBeNull();
    await LOG_IN_OVER.flight(server, name, PASSWORD, '000000');
    const code = nextCode();
    for (const protocol of PROTOCOLS)
      expect(await LOG_IN_OVER[protocol](server, name, PASSWORD, code)).toBe(false);
    expect(await server.audit(`event=lockout&target=${name}`)).toHaveLength(1);
    // Or anyone could throw a user out by guessing.
    expect(await user.rows('SELECT 2')).toEqual([[2]]);

    await server.call(`POST /api/admin/users/${name}/unlock`);
    expect(await LOG_IN_OVER.resp(server, name, PASSWORD, code)).toBe(true);
  });

  it('hears five of many guesses at once, across replicas, and ends after 15 minutes', async () => {
    const replicas = await startReplicas();
    const { name } = await newUser(replicas[0]);
    await times(12, (at) => logIn(replicas[at % 2], name, `guess ${at}`));
    expect(await replicas[0].audit(`actor=${name}&outcome=wrong_password`)).toHaveLength(5);
    skipTime(14 * MINUTE);
    expect((await logIn(replicas[1], name)).status).toBe(401);
    skipTime(MINUTE);
    expect((await logIn(replicas[1], name)).status).toBe(200);
  });

  it('does not let a password that it has seen overtake the guesses before it', async () => {
    const { name } = await newUser(server);
    const guesses = Array.from({ length: 16 }, (_, at) => logIn(server, name, `guess ${at}`));
    await vi.waitUntil(
      async () => (await server.audit(`actor=${name}&outcome=wrong_password`)).length > 0,
      30_000,
    );
    expect((await logIn(server, name)).status).toBe(401);
    await Promise.all(guesses);
  });

  it('starts the count afresh after a login, but not after a right password alone', async () => {
    const { name, nextCode } = await enrolledUser(server);
    const guess = () => LOG_IN_OVER.http(server, name, PASSWORD, '000000');
    await times(4, guess);
    expect(await LOG_IN_OVER.http(server, name, PASSWORD, nextCode())).toBe(true);
    await times(4, guess);
    expect(await lockedUntil(name)).toBeNull();
    await guess();
    expect(await lockedUntil(name)).not.toBeNull();
  });

  it('answers alike for a user who is unknown, disabled, locked or mistaken', async () => {
    const [disabled, locked, mistaken] = [
      await newUser(server, []),
      await newUser(server, []),
      await newUser(server, []),
    ];
    await server.call(`PATCH /api/admin/users/${disabled.name}`, { disabled: true });
    await times(5, () => logIn(server, locked.name, 'wrong'));
    const replies = await Promise.all([
      ...['nobody', 'no body\0', disabled.name, locked.name].map((name) => logIn(server, name)),
      logIn(server, mistaken.name, 'wrong'),
    ]);
    expect(
      new Set(replies.map(({ status: code, body }) => JSON.stringify([code, { ...body, requestId: '' }])))
        .size,
    ).toBe(1);
    expect(replies[0].status).toBe(401);
  });
});

describe('ending a login', () => {
  async function openEverything(on: TestServer, token: string) {
    const user = on.as(token);
    const [resp, idle, ws, flight] = [
      await user.resp(),
      await user.resp(),
      await user.webSocket(),
      await new FlightClient(on.flightUrl, token).logIn(),
    ];
    const sql = `${ENDLESS} -- no-cache`;
    await idle.execute('BEGIN; CREATE TABLE uncommitted (n INT)');
    await flight.rows('BEGIN');
    ws.send({ type: 'exec', sql, queryId: 'q' });
    const outcomes = Promise.all([
      user.query(sql).then((reply) => reply.status),
      resp.execute(sql),
      flight.rows(sql).catch((error) => error.code),
      ws.closed,
      ...[resp, idle].map(
        ({ socket }) => new Promise((closed) => socket.once('close', () => closed('closed'))),
      ),
    ]);
    const running = async () => (await on.call('GET /api/admin/queries')).body.items.length;
    await vi.waitUntil(async () => (await running()) === 4, 30_000);
    return { outcomes, running, flight };
  }

  it.each([
    ['disabling its user', (on, name) => on.call(`PATCH /api/admin/users/${name}`, { disabled: true })],
    ['taking the role away', (on, name) => on.call(`PATCH /api/admin/users/${name}`, { roles: [] })],
    ['deleting its user', (on, name) => on.call(`DELETE /api/admin/users/${name}`)],
    [
      'revoking it',
      async (on, name) =>
        on.call(
          `DELETE /api/admin/tokens/${(await on.call(`GET /api/admin/tokens?username=${name}`)).body.items[0].id}`,
        ),
    ],
    ['a change whose notification is lost', (on) => on.inPostgres('DELETE FROM perigee.tokens')],
    ['its expiry', async () => skipTime(8 * HOUR)],
  ])('closes its connections and queries on another replica after %s', async (_, end) => {
    const [one, two] = await startReplicas(
      '--local-writes=allow',
      '--username=boss',
      `--password=${PASSWORD}`,
    );
    const user = await newUser(one);
    const { outcomes, running, flight } = await openEverything(two, user.token);
    await end(one, user.name);
    expect(await outcomes).toEqual([
      401,
      expect.stringMatching(/token|rights/),
      expect.any(Number),
      1008,
      'closed',
      'closed',
    ]);
    await expect.poll(running, { timeout: 30_000 }).toBe(0);
    await expect(flight.rows('SELECT 2')).rejects.toMatchObject({ code: status.UNAUTHENTICATED });
    expect(await two.rows('CREATE TABLE uncommitted (n INT)')).toEqual([]);
  });

  it('keeps no login for a Flight call that brought a password', async () => {
    const user = await newUser(server);
    const client = Object.assign(new FlightClient(server.flightUrl), {
      headers: { authorization: basic(user.name, PASSWORD) },
    });
    await times(3, () => client.call('ListActions'));
    await expect
      .poll(async () => (await user.call('GET /api/auth/tokens')).body.items, { timeout: 30_000 })
      .toHaveLength(1);
  });

  it("does not end one caller's Flight login to make room for another's many", async () => {
    const own = await startTestServer('--max-connections=4');
    const [{ token }, first] = [await newUser(own, []), await new FlightClient(own.flightUrl, TOKEN).logIn()];
    const greedy = new FlightClient(own.flightUrl, token);
    for (let count = 0; count < 8; count++) await greedy.call('Handshake');
    expect(await first.rows('SELECT 2')).toEqual([[2]]);
  });

  it('lists and cancels a query, with its credentials masked', async () => {
    const user = await newUser(server);
    const reply = user.query(`${ENDLESS} WHERE 'postgres://a:hunter2@b' != ''`);
    const query = await vi.waitUntil(
      async () => (await server.call('GET /api/admin/queries')).body.items[0],
      30_000,
    );
    expect(query).toMatchObject({
      username: user.name,
      protocol: 'http',
      address: '127.0.0.1',
      sql: expect.stringContaining('a:***@b'),
    });
    expect((await server.call(`DELETE /api/admin/queries/${query.id}`)).status).toBe(204);
    expect((await (await reply).json()).detail).toBe('An administrator cancelled the query.');
    expect((await server.call(`DELETE /api/admin/queries/${query.id}`)).status).toBe(404);
  });
});

describe('rates', () => {
  it('throttles logins on all protocols together, and leaves tokens alone', async () => {
    const own = await startTestServer('--login-rate=5');
    const user = await newUser(own);
    for (const protocol of PROTOCOLS)
      expect(await LOG_IN_OVER[protocol](own, user.name, PASSWORD)).toBe(true);
    for (const protocol of PROTOCOLS)
      expect(await LOG_IN_OVER[protocol](own, user.name, PASSWORD)).toBe(false);
    const { status: code, headers } = await logIn(own, user.name);
    expect([code, Number(headers.get('retry-after')) > 0]).toEqual([429, true]);
    expect(await user.rows('SELECT 2')).toEqual([[2]]);
    skipTime(MINUTE);
    expect((await logIn(own, user.name)).status).toBe(200);
  });

  it('throttles public routes and wrong tokens, but not health', async () => {
    const own = await startTestServer('--public-rate=2');
    const statuses = [];
    for (const path of ['/reset-password', '/api/auth/me', '/reset-password', '/api/auth/me', '/readyz'])
      statuses.push((await own.as('wrong').fetch(path)).status);
    expect(statuses).toEqual([200, 401, 429, 429, 200]);
    expect(await own.rows('SELECT 2')).toEqual([[2]]);
  });

  it('throttles each caller across protocols', async () => {
    const own = await startTestServer('--caller-rate=4');
    const user = await newUser(own);
    const [resp, ws] = [await user.resp(), await user.webSocket()];
    expect(countOf(await times(5, () => user.query('SELECT 2')), 200)).toBe(3);
    expect(await resp.execute('SELECT 2')).toContain('--caller-rate');
    expect((await ws.ask({ type: 'exec', sql: 'SELECT 2' })).error).toContain('--caller-rate');
    await expect(new FlightClient(own.flightUrl, user.token).rows('SELECT 2')).rejects.toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
    });
    expect(await own.rows('SELECT 2')).toEqual([[2]]);
  });

  it("lets a pool's hundred connections in by default", async () => {
    const own = await startTestServer();
    const { name } = await newUser(own);
    expect(await times(100, () => LOG_IN_OVER.resp(own, name, PASSWORD))).not.toContain(false);
  });
});

describe('X-Forwarded-For', () => {
  it.each([
    ['', '203.0.113.9', '127.0.0.1'],
    ['10.0.0.0/8', '203.0.113.9', '127.0.0.1'],
    ['127.0.0.1', '198.51.100.1, 203.0.113.9', '203.0.113.9'],
    ['127.0.0.0/8,10.0.0.0/8', '198.51.100.1, [2001:db8::1]:443, 10.1.2.3:80', '2001:db8::1'],
    ['127.0.0.1', '203.0.113.9, =cmd()', '127.0.0.1'],
  ])('with the proxies %j, takes %j for %s', async (proxies, forwarded, address) => {
    const own = await startTestServer(`--trusted-proxies=${proxies}`);
    const headers = { 'x-forwarded-for': forwarded };
    await own.call('POST /api/query', { sql: 'SELECT 2' }, headers);
    await (await own.webSocket(undefined, { headers })).query('SELECT 2');
    await Object.assign(new FlightClient(own.flightUrl), {
      headers: { ...headers, authorization: basic('me', TOKEN) },
    }).get(Buffer.from('SELECT 2'));
    await expect
      .poll(async () => (await own.audit('event=statement')).map((row) => row.address))
      .toEqual([address, address, address]);
  });
});
