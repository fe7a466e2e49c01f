import { once } from 'node:events';
import { request } from 'node:http';
import * as bcrypt from '@node-rs/bcrypt';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  countOf,
  DAY,
  LOG_IN_OVER,
  enrolledUser,
  HOUR,
  logIn,
  newUser,
  PASSWORD,
  PROTOCOLS,
  skipTime,
  times,
} from '../../support/accounts.js';
import { startReplicas, startSharedServer, startTestServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

const create = (username: string, more = {}, on = server) =>
  on.call('POST /api/admin/users', { username, password: PASSWORD, ...more });
const statusOf = async (client) => (await client.call('GET /api/auth/me')).status;
const hashOf = async (name: string) =>
  (await server.inPostgres('SELECT password_hash FROM perigee.users WHERE name = $1', [name]))[0]
    .password_hash;

describe('users', () => {
  it('stores Argon2id, and takes a name and password in any script, case and encoding', async () => {
    const password = ' пароль: 密码 é 🦆 ';
    await create('Zoë@example.com', { password, roles: ['admin'] });
    expect(await hashOf('Zoë@example.com')).toMatch(/^\$argon2id\$v=19\$m=65536,t=3,p=1\$/);
    for (const protocol of PROTOCOLS)
      expect([
        protocol,
        await LOG_IN_OVER[protocol](server, 'ZOË@example.com'.normalize('NFD'), password.normalize('NFD')),
      ]).toEqual([protocol, true]);
    expect((await create('zoë@EXAMPLE.com')).status).toBe(409);
  });

  it.each([
    [{ password: 'x'.repeat(11) }, 400, '12 to 128'],
    [{ password: '🦆'.repeat(11) }, 400, '12 to 128'],
    [{ password: 'x'.repeat(129) }, 400, '12 to 128'],
    [{ password: `${PASSWORD}\n` }, 400, 'control'],
    [{ password: undefined }, 400, 'either password or'],
    [{ password: undefined, passwordHash: '$2b$31$' + 'a'.repeat(53) }, 400, 'cost 4 to 14'],
    [{ username: 'a b' }, 400, 'A user name'],
    [{ username: 'a\0' }, 400, 'username'],
    [{ username: 'operator\uFE0F' }, 400, 'A user name'],
    [{ username: '\u0958'.repeat(100) }, 400, 'A user name'],
    [{ username: 'Operator' }, 409, 'reserved'],
    [{ roles: ['root'] }, 400, 'no role named root'],
    [{ role: ['admin'] }, 400, 'Did you mean roles?'],
  ])('refuses %j', async (fields, status, reason) => {
    expect(await create('refused', fields)).toMatchObject({
      status,
      body: { detail: expect.stringContaining(reason) },
    });
  });

  it('takes 128 characters of four bytes each, on a line of RESP too', async () => {
    await create('long', { password: '🦆'.repeat(128), roles: ['admin'] });
    expect(await LOG_IN_OVER.resp(server, 'long', '🦆'.repeat(128))).toBe(true);
  });

  it.each(['$2a', '$2b', '$2y'])('verifies an imported %s hash, and upgrades it', async (prefix) => {
    const [name, passwordHash] = [`old${prefix.slice(1)}`, prefix + bcrypt.hashSync('short', 4).slice(3)];
    await create(name, { password: undefined, passwordHash });
    expect([(await logIn(server, name, 'wrong')).status, await hashOf(name)]).toEqual([401, passwordHash]);
    expect(countOf(await times(3, () => logIn(server, name, 'short')), 200)).toBe(3);
    expect(await hashOf(name)).toMatch(/^\$argon2id/);
    expect((await logIn(server, name, 'short')).status).toBe(200);
  });

  it('pages the list', async () => {
    const own = await startTestServer();
    for (const name of ['c', 'A', 'b']) await create(name, {}, own);
    const first = (await own.call('GET /api/admin/users?limit=2')).body;
    const second = (await own.call(`GET /api/admin/users?limit=2&cursor=${first.next}`)).body;
    expect([first, second].map(({ items }) => items.map(({ username }) => username))).toEqual([
      ['A', 'b'],
      ['c'],
    ]);
    expect(second.next).toBeNull();
    expect(JSON.stringify(first)).not.toContain('argon2');
  });

  it('lets a user without a role neither run SQL nor use an admin route', async () => {
    const user = await newUser(server, []);
    for (const protocol of ['http', 'resp', 'ws'] as const)
      expect(await LOG_IN_OVER[protocol](server, user.name, PASSWORD)).toBe(false);
    await expect(LOG_IN_OVER.flight(server, user.name, PASSWORD)).rejects.toThrow('may not run SQL');
    expect((await (await user.webSocket()).ask({ type: 'subscribe', channel: 'table:t' })).error).toContain(
      'needs the privilege select',
    );

    const { paths } = (await server.call('GET /api/docs-json')).body;
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    const guarded = routes.filter((route) => /\/api\/(admin|auth\/setup)/.test(route));
    expect(guarded.length).toBeGreaterThan(20);
    for (const route of guarded)
      expect([
        route,
        (await user.call(route, route.startsWith('GET') ? undefined : { username: 'x', password: PASSWORD }))
          .status,
      ]).toEqual([route, 403]);
  });
});

describe('administrators', () => {
  it('sets the first one up once, and only with a token', async () => {
    const own = await startTestServer();
    const setUp = (client, at: number) =>
      client.call('POST /api/auth/setup', { username: `first${at}`, password: PASSWORD });
    expect((await setUp(own.as(undefined), 0)).status).toBe(401);
    const replies = await times(4, (at) => setUp(own, at));
    expect([countOf(replies, 201), countOf(replies, 409)]).toEqual([1, 3]);
    expect(
      await LOG_IN_OVER.http(own, replies.find(({ status }) => status === 201).body.username, PASSWORD),
    ).toBe(true);
  });

  it('makes --username one on replicas that start together, and follows --password', async () => {
    const [one, two] = await startReplicas('--username=boss', `--password=${PASSWORD}`);
    const before = two.as((await logIn(one, 'boss')).body.token);
    expect(await before.rows('SELECT 2')).toEqual([[2]]);
    const third = await startTestServer(
      `--metadata-url=${one.settings.metadataUrl}`,
      '--username=boss',
      '--password=another password',
    );
    expect([
      await LOG_IN_OVER.resp(third, 'boss', 'another password'),
      await LOG_IN_OVER.resp(one, 'boss', PASSWORD),
    ]).toEqual([true, false]);
    expect(await statusOf(before)).toBe(401);
  });

  it('does not start with a short --password', async () => {
    await expect(startTestServer('--username=boss', '--password=hunter2')).rejects.toThrow(
      /--password: A password has 12/,
    );
  });

  it('keeps the last one, even when two remove each other at once', async () => {
    const [one, two] = await startReplicas();
    const names = [(await newUser(one)).name, (await newUser(one)).name];
    const replies = await Promise.all([
      one.call(`DELETE /api/admin/users/${names[0]}`),
      two.call(`PATCH /api/admin/users/${names[1]}`, { roles: [] }),
    ]);
    expect(countOf(replies, 409)).toBe(1);
    const last = `/api/admin/users/${names[replies[0].status === 409 ? 0 : 1]}`;
    for (const [method, body] of [
      ['DELETE'],
      ['PATCH', { roles: [] }],
      ['PATCH', { disabled: true }],
    ] as const)
      expect((await one.call(`${method} ${last}`, body)).body.detail).toContain('last administrator');
  });
});

it('does not let a request that was held back undo its own dismissal', async () => {
  const [one, two] = await startReplicas('--username=boss', `--password=${PASSWORD}`);
  const leaver = await newUser(one);
  const path = `/api/admin/users/${leaver.name}`;
  const headers = { authorization: `Bearer ${leaver.token}` };
  const held = request(two.url + path, { method: 'PATCH', headers });
  await two.as(leaver.token).rows('SELECT 2');
  held.write('{');
  await two.rows('SELECT 2');
  // Without a notification, so that the replica still considers the token valid.
  await one.inPostgres('UPDATE perigee.users SET is_disabled = true WHERE name = $1', [leaver.name]);
  const [reply] = await once(held.end('"disabled": false}'), 'response');
  expect([reply.resume().statusCode, (await one.call(`GET ${path}`)).body.disabled]).toEqual([401, true]);
});

describe('tokens', () => {
  it('lists a login with its address and user agent, stores only a digest, and ends it after 8 hours', async () => {
    const { name } = await newUser(server);
    const { token } = (
      await server.call(
        'POST /api/auth/login',
        { username: name, password: PASSWORD },
        { 'user-agent': 'a test' },
      )
    ).body;
    const user = server.as(token);
    expect((await user.call('GET /api/auth/tokens')).body.items).toMatchObject([
      { kind: 'login', address: '127.0.0.1', userAgent: 'a test', current: true },
      { current: false },
    ]);
    const stored = await server.inPostgres(
      'SELECT t::text, digest = sha256($1) AS matches FROM perigee.tokens t',
      [Buffer.from(token)],
    );
    expect([
      stored.filter(({ matches }) => matches).length,
      JSON.stringify(stored).includes(token.slice(4)),
    ]).toEqual([1, false]);
    skipTime(8 * HOUR - 60_000);
    expect(await statusOf(user)).toBe(200);
    skipTime(60_000);
    expect(await statusOf(user)).toBe(401);
  });

  it('makes an API token that works on every protocol until it expires, but cannot change the account', async () => {
    const user = await newUser(server);
    const { token } = (await user.call('POST /api/auth/tokens', { name: 'ci', expiresInDays: 2 })).body;
    for (const protocol of ['resp', 'flight', 'ws'] as const)
      expect(await LOG_IN_OVER[protocol](server, 'anyone', token)).toBe(true);
    const program = server.as(token);
    expect((await program.call('POST /api/auth/tokens', { name: 'another' })).status).toBe(403);
    expect((await program.call('POST /api/auth/mfa/totp')).status).toBe(403);
    skipTime(2 * DAY);
    expect(await statusOf(program)).toBe(401);
  });

  it("revokes one's own, and no one else's", async () => {
    const [user, other] = [await newUser(server, []), await newUser(server, [])];
    const [{ id }] = (await user.call('GET /api/auth/tokens')).body.items;
    expect((await other.call(`DELETE /api/auth/tokens/${id}`)).status).toBe(404);
    expect([(await user.call(`DELETE /api/auth/tokens/${id}`)).status, await statusOf(user)]).toEqual([
      204, 401,
    ]);
    expect([(await other.call('POST /api/auth/logout')).status, await statusOf(other)]).toEqual([204, 401]);
  });

  it('ends logins on a password change, and keeps API tokens', async () => {
    const user = await newUser(server);
    const program = server.as(
      (await server.call('POST /api/admin/tokens', { username: user.name, name: 'ci' })).body.token,
    );
    const change = (currentPassword: string) =>
      user.call('POST /api/auth/password', { currentPassword, password: 'another password' });
    expect([(await change('wrong')).status, (await change(PASSWORD)).status]).toEqual([403, 204]);
    expect([await statusOf(user), await statusOf(program)]).toEqual([401, 200]);
    expect([
      (await logIn(server, user.name)).status,
      (await logIn(server, user.name, 'another password')).status,
    ]).toEqual([401, 200]);
  });

  it("lists a connection's login while it is open", async () => {
    const { name } = await newUser(server);
    const protocols = async () =>
      (await server.call(`GET /api/admin/tokens?username=${name}`)).body.items.map(
        ({ protocol }) => protocol,
      );
    const client = await server.socket();
    await client.send(`AUTH ${name} ${PASSWORD}\r\n`).status();
    expect(await protocols()).toEqual(['resp', 'http']);
    client.socket.destroy();
    await expect.poll(protocols, { timeout: 30_000 }).toEqual(['http']);
  });

  it('takes neither a challenge nor a reset token for a login', async () => {
    const { name } = await enrolledUser(server);
    const others = [
      (await logIn(server, name)).body.challenge,
      (await server.call(`POST /api/admin/users/${name}/reset-link`)).body.token,
    ];
    for (const token of [...others, ...others.map((one) => one.replace(/^pg./, 'pgl'))])
      expect(await statusOf(server.as(token))).toBe(401);
  });
});

describe('invites', () => {
  const invite = async (fields = {}, by: Pick<TestServer, 'call'> = server) =>
    (await by.call('POST /api/admin/invites', fields)).body;
  const signUp = (secret: string, username: string, on = server) =>
    on.as(undefined).call('POST /api/auth/signup', { invite: secret, username, password: PASSWORD });

  it('lets exactly as many of 50 in as it allows, across replicas', async () => {
    const replicas = await startReplicas();
    const { invite: secret } = await invite({ uses: 3, roles: ['admin'] }, replicas[0]);
    const replies = await times(50, (at) => signUp(secret, `guest${at}`, replicas[at % 2]));
    expect([countOf(replies, 201), countOf(replies, 401)]).toEqual([3, 47]);
    expect((await replicas[1].call('GET /api/admin/users')).body.items.map(({ roles }) => roles)).toEqual([
      ['admin'],
      ['admin'],
      ['admin'],
    ]);
  });

  it('is not used up by a name that is taken', async () => {
    const [{ invite: secret }, { name }] = [await invite(), await newUser(server)];
    expect([(await signUp(secret, name)).status, (await signUp(secret, 'free')).status]).toEqual([409, 201]);
  });

  it("ends when it is revoked, expires, or its maker's rights do", async () => {
    const [maker] = [await newUser(server), await newUser(server)];
    const all = [await invite(), await invite({ expiresInDays: 1 }), await invite({}, maker)];
    await server.call(`DELETE /api/admin/invites/${all[0].id}`);
    await server.call(`PATCH /api/admin/users/${maker.name}`, { roles: [] });
    skipTime(DAY);
    for (const { invite: secret } of all) expect((await signUp(secret, 'late')).status).toBe(401);
    expect((await server.call('GET /api/admin/invites')).body.items).toEqual([]);
  });
});

describe('reset links', () => {
  const issue = async (name: string, on = server) =>
    (await on.call(`POST /api/admin/users/${name}/reset-link`)).body;
  const reset = (token: string, password = 'another password') =>
    server.as(undefined).call('POST /api/auth/reset', { token, password });

  it('works once, ends logins, and leaves the second factor', async () => {
    const user = await enrolledUser(server);
    const { link, token } = await issue(user.name);
    expect(link).toBe(`${server.url}/reset-password#${token}`);
    expect((await reset(token, 'short')).status).toBe(400);
    expect(countOf(await times(5, () => reset(token)), 204)).toBe(1);
    expect(await statusOf(user)).toBe(401);
    expect((await logIn(server, user.name, 'another password')).body.mfaRequired).toBe(true);
  });

  it('ends with a newer one, and after a day', async () => {
    const { name } = await newUser(server);
    const [older, newer] = [await issue(name), await issue(name)];
    expect((await reset(older.token)).status).toBe(401);
    skipTime(DAY);
    expect((await reset(newer.token)).status).toBe(401);
  });

  it("ends with its maker's rights", async () => {
    const [maker, { name }] = [await newUser(server), await newUser(server)];
    const { token } = (await maker.call(`POST /api/admin/users/${name}/reset-link`)).body;
    await server.call(`PATCH /api/admin/users/${maker.name}`, { disabled: true });
    expect((await reset(token)).status).toBe(401);
  });

  it('leads to --public-url', async () => {
    const own = await startTestServer('--public-url=https://data.example/perigee/');
    expect((await issue((await newUser(own)).name, own)).link).toMatch(
      'https://data.example/perigee/reset-password#pgr_',
    );
  });
});
