import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  countOf,
  enrolledUser,
  HOUR,
  logIn,
  MINUTE,
  newUser,
  PASSWORD,
  skipTime,
  times,
} from '../../support/accounts.js';
import { callAt, CookieClient } from '../../support/cookie-client.js';
import { newFile } from '../../support/folders.js';
import { perigee, spawnServer } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import {
  KEY,
  type ServerClients,
  startSharedServer,
  startTestServer,
  type TestServer,
} from '../../support/server.js';

const APP = 'https://app.example';

// Replicas, of which only the second trusts a proxy.
let server: TestServer, replica: TestServer, shared: string[];
beforeAll(async () => {
  const flags = [`--encryption-key=${KEY}`, '--login-rate=100000'];
  server = await startSharedServer(...flags, `--cors-origin=${APP}`);
  shared = [...flags, `--metadata-url=${server.settings.metadataUrl}`];
  replica = await startSharedServer(...shared, '--trusted-proxies=127.0.0.1');
});
afterAll(() => Promise.all([server.stop(), replica.stop()]));

const me = (client: ServerClients, headers = {}) => client.call('GET /api/auth/me', undefined, headers);
const statusOf = async (client: ServerClients, headers = {}) => (await me(client, headers)).status;
const operatorOf = (on: TestServer) =>
  on.as(readFileSync(join(on.settings.dataDir, 'operator-token'), 'utf8').trim());
const newLink = async (maker: ServerClients) =>
  (await maker.call('POST /api/auth/links')).body.link.split('/').at(-1);
const use = (link: string, on: ServerClients = server, headers = {}) =>
  on.as(undefined).call('POST /api/auth/link', { link }, headers);
const linkLogin = async (maker: ServerClients = server) =>
  new CookieClient(server, await use(await newLink(maker)));

/** The same browser, when a balancer takes it to another replica. */
const meAt = (on: ServerClients, page: CookieClient) =>
  callAt(new URL(page.url).host, on.as(undefined), 'GET /api/auth/me', undefined, page.headers);

describe('the first run', () => {
  it('goes from the link of `perigee console` to an administrator', async () => {
    const status = async () => (await server.as(undefined).call('GET /api/auth/status')).body;
    expect(await status()).toEqual({ authRequired: true, setupRequired: true });
    const { stdout } = await perigee(['console', `--data-dir=${server.settings.dataDir}`]);
    expect(stdout).toMatch(
      new RegExp(`^http://localhost:${new URL(server.url).port}/console/#/link/[\\w-]+\n$`),
    );

    const page = new CookieClient(server, await use(stdout.trim()));
    expect((await me(page)).body).toEqual({ username: 'operator', admin: true });
    expect((await page.call('POST /api/auth/setup', { username: 'boss', password: PASSWORD })).status).toBe(
      201,
    );
    expect(await status()).toEqual({ authRequired: true, setupRequired: false });

    const [{ details }] = await server.audit('event=login&actor=operator');
    expect(details).toMatchObject({ by: 'link', maker: 'operator' });
    expect(await server.audit('event=user.create')).toMatchObject([
      { actor: 'operator', tokenId: details.tokenId },
    ]);
    const kept = JSON.stringify([server.logs, await server.audit('')]);
    for (const secret of [stdout.trim().split('/').at(-1), page.csrfToken])
      expect(kept).not.toContain(secret);
  });

  it('has a link in the banner on a terminal, and none in the log', async () => {
    const asTerminal = newFile('terminal.cjs', 'process.stdout.isTTY = true;');
    const own = await spawnServer([], { env: { NODE_OPTIONS: `--require=${asTerminal}` } });
    const [, link] = await own.untilPrinted(/Console http:\/\/localhost:\d+\/console\/#\/link\/(\S+)/);
    expect((await me(new CookieClient(own, await use(link, own)))).body.username).toBe('operator');
    expect(own.output().stderr).not.toContain(link);
  });

  it('needs nothing with --no-auth, and minds no stale login', async () => {
    const open = await startTestServer('--no-auth');
    expect((await open.call('GET /api/auth/status')).body.authRequired).toBe(false);
    expect((await me(open, { 'x-csrf-token': 'stale' })).body).toEqual({
      username: 'anonymous',
      admin: true,
    });
    expect((await open.call('POST /api/auth/links')).body.detail).toContain('--no-auth');
    expect((await perigee(['console', `--data-dir=${open.settings.dataDir}`])).stdout).toBe(
      `http://localhost:${new URL(open.url).port}/console/\n`,
    );
    await open.call('POST /api/saved-queries', { name: 'mine', sql: 'SELECT 1' });
    expect((await open.call('GET /api/saved-queries')).body.items).toMatchObject([{ name: 'mine' }]);
  });
});

describe('cookies', () => {
  let name: string, page: CookieClient;
  const cookieLogin = (on: ServerClients, headers = {}) =>
    on
      .as(undefined)
      .call('POST /api/auth/login', { username: name, password: PASSWORD, cookie: true }, headers);
  beforeAll(async () => {
    ({ name } = await newUser(server));
    page = new CookieClient(server, await cookieLogin(server));
  });

  it('takes the place of the token, on every replica', async () => {
    expect(page.login.body).toEqual({ csrfToken: expect.any(String), expiresAt: expect.any(String) });
    expect(page.login.headers.get('set-cookie')).toMatch(
      /^perigee_\w+=[\w-]+; Max-Age=28\d{3}; Path=\/; HttpOnly; SameSite=Strict$/,
    );
    const reply = await page.query('SELECT 2');
    expect([(await reply.json()).rows, reply.headers.get('cache-control')]).toEqual([[[2]], 'no-store']);
    expect((await meAt(replica, page)).body.username).toBe(name);
    expect(await statusOf(page, { cookie: `a=b; x${page.cookie}x; ${page.cookie}; c=d` })).toBe(200);
  });

  it('comes only with the second step of a login that has two', async () => {
    const user = await enrolledUser(server);
    const { body, headers } = await logIn(server, user.name, PASSWORD, { cookie: true });
    expect(headers.get('set-cookie')).toBeNull();
    const second = { challenge: body.challenge, code: user.nextCode(), cookie: true };
    const whole = new CookieClient(
      server,
      await server.as(undefined).call('POST /api/auth/mfa/verify', second),
    );
    expect((await me(whole)).body.username).toBe(user.name);
  });

  it('is of no use without its own CSRF token, nor that without it', async () => {
    const other = new CookieClient(server, await cookieLogin(server));
    const { cookie, csrfToken } = page;
    for (const headers of [
      { cookie },
      { 'x-csrf-token': csrfToken },
      { cookie, 'x-csrf-token': other.csrfToken },
      { cookie, 'x-csrf-token': '' },
      { cookie, 'x-csrf-token': `${csrfToken}=` },
      { cookie: `${cookie}A`, 'x-csrf-token': csrfToken },
      { authorization: `Bearer ${cookie.split('=')[1]}` },
      { authorization: `Bearer ${csrfToken}` },
    ])
      expect([headers, (await me(server.as(undefined), headers)).body.code]).toEqual([
        headers,
        'unauthenticated',
      ]);
  });

  it('yields to a bearer token, even a wrong one', async () => {
    expect((await me(server, page.headers)).body.username).toBe('static-token');
    expect(await statusOf(server.as('wrong'), page.headers)).toBe(401);
  });

  it('is neither given to nor taken from another origin, even one that may call', async () => {
    expect(await statusOf(page, { origin: server.url, 'sec-fetch-site': 'same-origin' })).toBe(200);
    for (const headers of [
      { origin: APP },
      { 'sec-fetch-site': 'same-site' },
      { 'sec-fetch-site': 'cross-site' },
    ])
      expect([await statusOf(page, headers), (await cookieLogin(server, headers)).status]).toEqual([
        401, 403,
      ]);
    expect(await statusOf(server, { origin: APP })).toBe(200);
  });

  it('opens no WebSocket', async () => {
    const socket = await server.webSocket('/', { headers: page.headers });
    expect((await socket.query('SELECT 2')).error).toBe('unauthorized');
  });

  it('has another name on another port, and is Secure if a trusted proxy had TLS', async () => {
    const cookieAt = async (on: ServerClients, proto: string) =>
      (await cookieLogin(on, { 'x-forwarded-proto': proto })).headers.get('set-cookie');
    expect(await cookieAt(server, 'https')).not.toContain('Secure');
    expect(await cookieAt(replica, 'http')).not.toContain('Secure');
    const secure = await cookieAt(replica, 'https');
    expect(secure).toMatch(/; Secure$/);
    expect(secure.split('=')[0]).not.toBe(page.cookie.split('=')[0]);
  });

  it('ends and is cleared at logout', async () => {
    const leaving = new CookieClient(server, await cookieLogin(server));
    const { status, headers } = await leaving.call('POST /api/auth/logout');
    expect([status, await statusOf(leaving), await statusOf(page)]).toEqual([204, 401, 200]);
    expect(headers.get('set-cookie')).toContain(`${leaving.cookie.split('=')[0]}=; Max-Age=0;`);
  });
});

describe('one-time links', () => {
  it('works once, on any replica, for ten minutes, and for no other origin', async () => {
    const [link, late] = [await newLink(operatorOf(server)), await newLink(server)];
    expect([(await use(link, server, { origin: APP })).status, await statusOf(server.as(link))]).toEqual([
      403, 401,
    ]);
    const replies = await times(6, (at) => use(link, at % 2 ? server : replica));
    expect([countOf(replies, 200), countOf(replies, 401)]).toEqual([1, 5]);
    expect((await use(await newLink(operatorOf(server)), replica)).status).toBe(200);
    skipTime(10 * MINUTE);
    expect((await use(late)).body.detail).toContain('10 minutes');
    expect(await server.audit('event=login&outcome=wrong_link')).toHaveLength(6);
  });

  it("is made by no user, and by no link's login", async () => {
    for (const caller of [await newUser(server), await linkLogin()])
      expect((await caller.call('POST /api/auth/links')).status).toBe(403);
  });

  it('ends at logout on every replica, with its queries and sockets', async () => {
    const page = await linkLogin();
    const newTicket = async () =>
      encodeURIComponent((await page.call('POST /v1/tickets', { login: true })).body.ticket);
    const [socket, unused] = [await replica.webSocket(`/?ticket=${await newTicket()}`), await newTicket()];
    expect((await meAt(replica, page)).status).toBe(200);
    const endless = page.query(ENDLESS);
    await vi.waitUntil(
      async () => (await server.call('GET /api/admin/queries')).body.items.length > 0,
      30_000,
    );

    expect((await page.call('POST /api/auth/logout')).headers.get('set-cookie')).toContain('Max-Age=0');
    expect([await statusOf(page), (await endless).status, await socket.closed]).toEqual([401, 401, 1008]);
    expect((await meAt(replica, page)).status).toBe(401);
    await expect(server.webSocket(`/?ticket=${unused}`)).rejects.toThrow('401');
  });

  it("ends with a login's lifetime", async () => {
    const page = await linkLogin();
    skipTime(7 * HOUR);
    expect(await statusOf(page)).toBe(200);
    skipTime(HOUR);
    expect(await statusOf(page)).toBe(401);
  });

  it('ends when the token that made it no longer holds', async () => {
    const base = 'https://data.example/db';
    const other = await startTestServer(...shared, '--auth-token=another-token', `--public-url=${base}/`);
    expect((await use(await newLink(server), other)).status).toBe(401);
    const { link } = (await operatorOf(other).call('POST /api/auth/links')).body;
    expect(link).toMatch(new RegExp(`^${base}/console/#/link/`));
    expect((await use(link, other)).headers.get('set-cookie')).toMatch(/; Secure$/);

    const [page, unused] = [await linkLogin(operatorOf(other)), await newLink(operatorOf(other))];
    expect(await statusOf(page)).toBe(200);
    await other.stop();
    await vi.waitUntil(async () => (await statusOf(page)) === 401, 30_000);
    expect((await use(unused)).status).toBe(401);
  });

  it('keeps the newest hundred', async () => {
    const oldest = await newLink(server);
    await server.inPostgres(`
      INSERT INTO perigee.links SELECT ('ffffffff' || lpad(n::text, 24, '0'))::uuid, int4send(n), false, 'operator', '', NULL, 'infinity'
      FROM generate_series(1, 99) n`);
    expect((await use(await newLink(server))).status).toBe(200);
    expect(await server.inPostgres('SELECT FROM perigee.links WHERE NOT is_login')).toHaveLength(99);
    expect((await use(oldest)).status).toBe(401);
  });
});

describe('the sign-up form', () => {
  const signUp = (invite: string, username: string, traps: object) =>
    replica.as(undefined).call('POST /api/auth/signup', { invite, username, password: PASSWORD, ...traps });

  it('refuses and records what trips a trap, and keeps the invite', async () => {
    const { invite, link } = (await server.call('POST /api/admin/invites')).body;
    expect(link).toBe(`http://localhost:${new URL(server.url).port}/console/#/signup/${invite}`);
    // The clock stands still, so that a slow machine takes no time to fill the form in.
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { form, minFillMs } = (await server.as(undefined).call('POST /api/auth/signup/form')).body;
    const loadedAt = Date.now();
    for (const [ageMs, traps, outcome, words] of [
      [0, { form }, 'trap_time', 'within 2 s'],
      [minFillMs, { form, website: 'https://spam.example' }, 'trap_field', 'website'],
      [minFillMs, { form: form.replace('.', '.AAAA') }, 'wrong_form', "not this server's"],
      [25 * HOUR, { form }, 'wrong_form', '24 hours'],
    ]) {
      vi.setSystemTime(loadedAt + ageMs);
      expect((await signUp(invite, 'robot', traps)).body).toMatchObject({
        status: 400,
        detail: expect.stringContaining(words),
      });
      expect(await server.audit('event=user.create&limit=1')).toMatchObject([{ outcome }]);
    }
    vi.setSystemTime(loadedAt + minFillMs);
    expect((await signUp(invite, 'person', { form, website: '' })).status).toBe(201);
  });

  it('lets a password manager fill the hidden field', async () => {
    const { invite } = (await server.call('POST /api/admin/invites', { uses: 2 })).body;
    expect((await signUp(invite, 'managed', { website: 'managed' })).status).toBe(201);
    expect((await signUp(invite, 'managed2', { website: PASSWORD })).status).toBe(201);
  });
});

describe('saved queries', () => {
  const save = (client: ServerClients, name: string, sql = 'SELECT 1') =>
    client.call('POST /api/saved-queries', { name, sql });
  const listed = async (client: ServerClients, query = '') =>
    (await client.call(`GET /api/saved-queries${query}`)).body;

  it("keeps each caller's own, sealed and out of the audit log, until the user goes", async () => {
    const user = await newUser(server, ['reader']);
    const sql = "SELECT 'hunter2 é \0'";
    const [first, second] = [await save(user, '<b>one</b>', sql), await save(user, 'two')];
    expect([first.status, first.body]).toEqual([
      201,
      { id: expect.any(String), name: '<b>one</b>', sql, updatedAt: expect.any(String) },
    ]);
    const page = await listed(replica.as(user.token), '?limit=1');
    expect(page.items).toEqual([second.body]);
    expect(await listed(user, `?cursor=${page.next}`)).toEqual({ items: [first.body], next: null });

    const path = `/api/saved-queries/${first.body.id}`;
    expect((await listed(server)).items).toEqual([]);
    for (const method of ['PATCH', 'DELETE'])
      expect((await server.call(`${method} ${path}`)).status).toBe(404);
    expect((await user.call(`PATCH ${path}`, { name: 'new' })).body).toMatchObject({ name: 'new', sql });
    await user.call(`PATCH ${path}`, { sql: 'FROM hunter2' });
    await user.call(`DELETE /api/saved-queries/${second.body.id}`);
    expect((await listed(user)).items).toMatchObject([{ name: 'new', sql: 'FROM hunter2' }]);

    const stored = () => server.inPostgres('SELECT * FROM perigee.saved_queries');
    expect(await server.audit(`target=${first.body.id}`)).toMatchObject(
      ['create', 'update', 'update'].map((verb) => ({ event: `saved_query.${verb}` })),
    );
    expect(JSON.stringify([await stored(), await server.audit(`actor=${user.name}`)])).not.toContain(
      'hunter2',
    );
    await server.call(`DELETE /api/admin/users/${user.name}`);
    expect(await stored()).toEqual([]);
  });

  it("gives a link's login the operator's, and a narrowed token none", async () => {
    await save(operatorOf(server), 'of the operator');
    expect((await listed(await linkLogin())).items).toMatchObject([{ name: 'of the operator' }]);
    const grants = [{ privilege: 'select', object: '*' }];
    const { token } = (await (await newUser(server)).call('POST /api/auth/tokens', { name: 'n', grants }))
      .body;
    expect([(await listed(server.as(token))).status, (await save(server.as(token), 'n')).status]).toEqual([
      403, 403,
    ]);
  });

  it('seals them anew at a rotation, and names one whose key is lacking', async () => {
    const { id } = (await save(server, 'kept', 'SELECT 7')).body;
    const both = await startTestServer(`--encryption-key=${'02'.repeat(32)}`, ...shared);
    await both.call('POST /api/admin/keys/rotate');
    expect((await listed(both)).items).toMatchObject([{ sql: 'SELECT 7' }]);
    expect(await listed(server)).toMatchObject({ status: 503, detail: expect.stringContaining(id) });
    expect((await server.call(`DELETE /api/saved-queries/${id}`)).status).toBe(204);
  });

  it('bounds their size and count', async () => {
    const user = await newUser(server);
    expect((await save(user, 'long', 'é'.repeat(32_769))).body.detail).toContain('65536 bytes');
    expect((await save(user, 'torn', '\uD800')).body.detail).toContain('surrogate');
    const { id } = (await save(user, 'fits', 'é'.repeat(32_768))).body;
    await server.inPostgres(
      `INSERT INTO perigee.saved_queries SELECT gen_random_uuid(), owner_id, user_id, name, '', updated_at
       FROM perigee.saved_queries, generate_series(1, 497) WHERE id = $1`,
      [id],
    );
    const replies = await times(5, () => save(user, 'more'));
    expect([countOf(replies, 201), countOf(replies, 409)]).toEqual([2, 3]);
  });
});

it('ends the login whose cookie a new one replaces, but not for a login that fails', async () => {
  const old = await linkLogin();
  expect((await use('no-such-link', server, old.headers)).status).toBe(401);
  expect(await statusOf(old)).toBe(200);
  const next = new CookieClient(server, await use(await newLink(server), server, old.headers));
  expect([await statusOf(old), await statusOf(next)]).toEqual([401, 200]);
  expect((await use(await newLink(server), server, old.headers)).status).toBe(200);
});
