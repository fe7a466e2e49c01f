import { generateKeyPairSync } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { codeAt, importKey } from '#identity/otp';
import {
  countOf,
  LOG_IN_OVER,
  enrolledUser,
  logIn,
  MINUTE,
  newUser,
  PASSWORD,
  PROTOCOLS,
  skipTime,
  times,
} from '../../support/accounts.js';
import { callAt, CookieClient } from '../../support/cookie-client.js';
import { newFolder } from '../../support/folders.js';
import { perigee } from '../../support/processes.js';
import {
  KEY,
  ServerClients,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';
import { SoftwarePasskey, type Twist } from '../../support/software-passkey.js';

// `site` is the server by its name. Its replica is reached by its address, and has that name as its --public-url.
let server: TestServer, site: ServerClients, strict: TestServer;
beforeAll(async () => {
  const flags = [`--encryption-key=${KEY}`, '--login-rate=100000', '--public-rate=100000'];
  server = await startSharedServer(...flags);
  site = new ServerClients(server.url.replace('127.0.0.1', 'localhost'), server.respAddress, TOKEN);
  strict = await startSharedServer(
    ...flags,
    `--metadata-url=${server.settings.metadataUrl}`,
    `--public-url=${site.url}`,
    '--require-admin-mfa',
  );
});
afterAll(() => Promise.all([server.stop(), strict.stop()]));

const PATH = '/api/auth/passkeys';
const me = async (user: ServerClients) => (await user.call('GET /api/auth/me')).body;
const beginAdding = (user: ServerClients, password = PASSWORD) =>
  user.call(`POST ${PATH}/options`, { password });
const finishAdding = (user: ServerClients, response: object) =>
  user.call(`POST ${PATH}`, { name: 'laptop', response });

async function add(user: ServerClients, key = new SoftwarePasskey(site.url), twist?: Twist) {
  return { key, ...(await finishAdding(user, key.create((await beginAdding(user)).body, twist))) };
}

async function passkeyUser(isSynced = false, twist?: Twist) {
  const user = await newUser(site);
  const { key, body } = await add(user, new SoftwarePasskey(site.url, isSynced), twist);
  return Object.assign(user, { key, id: body.id, backupCodes: body.backupCodes });
}

const begin = (challenge?: string, on = site) =>
  on.as(undefined).call(`POST ${PATH}/login/options`, { challenge });
const finish = (body: object, on = site) => on.as(undefined).call(`POST ${PATH}/login`, body);
const signIn = async (key: SoftwarePasskey, twist?: Twist, challenge?: string) =>
  finish({ response: key.get((await begin(challenge)).body, twist), challenge });
const challengeOf = async (name: string) => (await logIn(site, name)).body.challenge;
const lastLogin = async (name: string) => (await site.audit(`event=login&actor=${name}&limit=1`))[0];

const remove = (caller, id: string, password = PASSWORD) =>
  caller.call(`POST ${PATH}/${id}/remove`, { password });

describe('a passkey', () => {
  it('is added with the password, named, used without one, and removed', async () => {
    const user = await newUser(site);
    const earlier = site.as((await logIn(site, user.name)).body.token);
    expect((await beginAdding(user)).body).toMatchObject({
      rp: { id: 'localhost' },
      user: { name: user.name },
      authenticatorSelection: { residentKey: 'preferred' },
    });
    const { key, status, body } = await add(user, new SoftwarePasskey(site.url, true));
    const view = {
      id: body.id,
      name: 'laptop',
      createdAt: expect.any(String),
      lastUsedAt: null,
      backedUp: true,
    };
    expect([status, body]).toEqual([201, { ...view, backupCodes: expect.any(Array) }]);
    expect(await me(user)).toMatchObject({ secondFactor: null, passkeys: 1, backupCodesLeft: 10 });
    expect((await me(earlier)).status).toBe(401);
    expect((await beginAdding(user)).body.excludeCredentials).toMatchObject([{ id: key.id }]);
    expect((await add(user, key)).status).toBe(409);

    const options = (await begin()).body;
    expect([options.userVerification, options.allowCredentials]).toEqual(['required', undefined]);
    const page = new CookieClient(site, await finish({ response: key.get(options), cookie: true }));
    expect((await lastLogin(user.name)).details).toMatchObject({ factor: 'passkey', passkeyId: body.id });
    await page.call(`PATCH ${PATH}/${body.id}`, { name: 'phone' });
    expect((await page.call(`GET ${PATH}`)).body).toEqual({
      items: [{ ...view, name: 'phone', lastUsedAt: expect.any(String) }],
      next: null,
    });
    expect((await signIn(key)).status).toBe(200);

    expect((await remove(page, body.id, 'not the password')).status).toBe(403);
    expect((await remove(page, body.id)).status).toBe(204);
    expect([(await signIn(key)).status, await LOG_IN_OVER.resp(server, user.name, PASSWORD)]).toEqual([
      401,
      true,
    ]);
    expect(await me(user)).toMatchObject({ passkeys: 0, backupCodesLeft: 0 });
    expect(await site.audit(`target=${body.id}`)).toMatchObject(
      ['create', 'update', 'delete'].map((verb) => ({ event: `passkey.${verb}` })),
    );
  });

  it('is a second factor on every protocol, with backup codes', async () => {
    const user = await passkeyUser();
    for (const [at, protocol] of PROTOCOLS.entries())
      expect([
        await LOG_IN_OVER[protocol](server, user.name, PASSWORD),
        await LOG_IN_OVER[protocol](server, user.name, PASSWORD, user.backupCodes[at]),
      ]).toEqual([false, true]);

    const { challenge, methods } = (await logIn(site, user.name)).body;
    expect(methods).toEqual(['code', 'passkey']);
    const [options, spare] = [(await begin(challenge)).body, (await begin(challenge)).body];
    expect(options.allowCredentials).toEqual([
      { id: user.key.id, type: 'public-key', transports: ['internal'] },
    ]);
    const { token } = (await finish({ response: user.key.get(options, { isVerified: false }), challenge }))
      .body;
    expect(await site.as(token).rows('SELECT 2')).toEqual([[2]]);
    expect((await finish({ response: user.key.get(spare), challenge })).body.detail).toContain(
      'used or expired',
    );
    expect((await begin(challenge)).status).toBe(401);

    const replace = (proof: object) => user.call('POST /api/auth/mfa/backup-codes', proof);
    expect([(await replace({})).status, (await replace({ password: 'wrong' })).status]).toEqual([400, 403]);
    const { backupCodes } = (await replace({ password: PASSWORD })).body;
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, user.backupCodes[9])).toBe(false);
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, backupCodes[0])).toBe(true);

    await server.inPostgres('DELETE FROM perigee.backup_codes WHERE user_id = $1', [(await me(user)).id]);
    expect((await logIn(site, user.name)).body.methods).toEqual(['passkey']);
    const cli = await perigee(['login', user.name, `--url=${server.url}`, `--data-dir=${newFolder()}`], {
      input: PASSWORD,
    });
    expect(cli.stderr).toContain('only passkeys');
  });

  it('may have an Ed25519 or an RSA key', async () => {
    const user = await newUser(site);
    for (const { privateKey } of [
      generateKeyPairSync('ed25519'),
      generateKeyPairSync('rsa', { modulusLength: 2048 }),
    ]) {
      const { key } = await add(user, Object.assign(new SoftwarePasskey(site.url), { privateKey }));
      expect((await signIn(key)).status).toBe(200);
    }
  });

  it('comes and goes beside an authenticator', async () => {
    const user = await passkeyUser();
    const enrol = (password?: string) => user.call('POST /api/auth/mfa/hotp', { password });
    expect([(await enrol()).status, (await enrol('not the password')).status]).toEqual([403, 403]);
    const key = importKey((await enrol(PASSWORD)).body.uri);
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, codeAt(key, 0))).toBe(false);
    const { backupCodes } = (await user.call('POST /api/auth/mfa/hotp/confirm', { code: codeAt(key, 0) }))
      .body;
    expect(await me(user)).toMatchObject({ secondFactor: 'hotp', passkeys: 1 });
    expect((await user.call('POST /api/auth/mfa/backup-codes', { password: PASSWORD })).status).toBe(400);

    expect((await user.call('POST /api/auth/mfa/remove', { code: codeAt(key, 1) })).status).toBe(204);
    expect((await user.call('POST /api/auth/mfa/remove', { code: backupCodes[0] })).status).toBe(404);
    expect(await me(user)).toMatchObject({ secondFactor: null, passkeys: 1, backupCodesLeft: 10 });
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, codeAt(key, 2))).toBe(false);
    expect((await signIn(user.key)).status).toBe(200);

    const other = site.as((await enrolledUser(server)).token);
    const { body } = await add(other);
    expect(body.backupCodes).toBeUndefined();
    expect((await remove(user, body.id)).status).toBe(404);
    await remove(other, body.id);
    expect(await me(other)).toMatchObject({ secondFactor: 'hotp', passkeys: 0, backupCodesLeft: 10 });
  });

  it('takes the backup codes and a pending enrolment with it, if it is the last factor', async () => {
    const user = await passkeyUser();
    const key = importKey((await user.call('POST /api/auth/mfa/hotp', { password: PASSWORD })).body.uri);
    await remove(user, user.id);
    expect(await me(user)).toMatchObject({ secondFactor: null, passkeys: 0, backupCodesLeft: 0 });
    expect((await user.call('POST /api/auth/mfa/hotp/confirm', { code: codeAt(key, 0) })).status).toBe(404);
  });

  it('drops an enrolment that a password alone began, if it is the first factor', async () => {
    const user = await newUser(site);
    const key = importKey((await user.call('POST /api/auth/mfa/hotp', {})).body.uri);
    await add(user);
    expect((await user.call('POST /api/auth/mfa/hotp/confirm', { code: codeAt(key, 0) })).status).toBe(404);
  });

  it("meets --require-admin-mfa, and goes at an administrator's word", async () => {
    const user = strict.as((await newUser(site)).token);
    const { username, ...before } = await me(user);
    expect(before).toMatchObject({ admin: false, mfaSetupRequired: true });
    const { key } = await add(user);
    const after = await me(user);
    expect([after.admin, after.mfaSetupRequired]).toEqual([true, undefined]);
    const login = await finish({ response: key.get((await begin()).body) }, strict);
    expect(Object.keys(login.body)).toEqual(['token', 'expiresAt']);

    expect((await site.call(`DELETE /api/admin/users/${username}/mfa`)).status).toBe(204);
    expect([(await signIn(key)).status, await LOG_IN_OVER.http(server, username, PASSWORD)]).toEqual([
      401,
      true,
    ]);
  });

  it('opens no account that is locked or disabled', async () => {
    const user = await passkeyUser();
    await times(5, () => beginAdding(user, 'a wrong password'));
    expect([(await signIn(user.key)).status, (await lastLogin(user.name)).outcome]).toEqual([401, 'locked']);
    await site.call(`POST /api/admin/users/${user.name}/unlock`);
    expect((await signIn(user.key)).status).toBe(200);
    await site.call(`PATCH /api/admin/users/${user.name}`, { disabled: true });
    expect([(await signIn(user.key)).status, (await lastLogin(user.name)).outcome]).toEqual([
      401,
      'disabled',
    ]);
  });
});

describe('refusals', () => {
  let user: Awaited<ReturnType<typeof passkeyUser>>, other: typeof user;
  beforeAll(async () => {
    [user, other] = await Promise.all([passkeyUser(), passkeyUser(true, { isVerified: false })]);
  });

  it.each([
    [{ origin: 'https://elsewhere.example' }, 'wrong_origin', 'origin'],
    [{ origin: 'http://localhost:1' }, 'wrong_origin', 'origin'],
    [{ crossOrigin: true }, 'wrong_origin', 'origin'],
    [{ rpId: 'elsewhere.example' }, 'wrong_party', 'relying party'],
    [{ counter: 1 }, 'wrong_counter', 'copied'],
    [{ counter: 0 }, 'wrong_counter', 'copied'],
    [{ isVerified: false }, 'unverified', 'PIN'],
    [{ isPresent: false }, 'wrong_passkey', 'touch'],
    [{ userHandle: 'AAAA' }, 'wrong_passkey', 'another user'],
  ])('refuses a login with %j, and locks no one out for it', async (twist, outcome, words) => {
    expect((await signIn(user.key, twist)).body).toMatchObject({
      status: 401,
      detail: expect.stringContaining(words),
    });
    expect((await lastLogin(user.name)).outcome).toBe(outcome);
  });

  it('takes an answer once, on any replica, and for ten minutes', async () => {
    const synced = await passkeyUser(true);
    const [response, late] = [synced.key.get((await begin()).body), synced.key.get((await begin()).body)];
    const replies = await times(4, (at) => finish({ response }, at % 2 ? site : strict));
    expect([countOf(replies, 200), countOf(replies, 401)]).toEqual([1, 3]);
    const lateKey = new SoftwarePasskey(site.url).create((await beginAdding(synced)).body);
    skipTime(10 * MINUTE);
    for (const { body } of [await finish({ response: late }), await finishAdding(synced, lateKey)])
      expect(body.detail).toContain('10 minutes');
  });

  it("takes neither another user's key, nor a forged one, nor an answer to another request", async () => {
    const challenge = await challengeOf(user.name);
    expect((await signIn(other.key, {}, challenge)).body.detail).toContain('not registered for this login');
    const forged = Object.assign(new SoftwarePasskey(site.url), { id: user.key.id, counter: 1000 });
    expect((await signIn(forged)).body.detail).toContain('signature');
    for (const body of [
      { response: user.key.get((await begin()).body), challenge },
      { response: user.key.get((await begin(challenge)).body) },
      { response: user.key.get((await begin(await challengeOf(user.name))).body), challenge },
      { response: user.key.get({ ...(await beginAdding(user)).body, rpId: 'localhost' }) },
    ])
      expect((await finish(body)).body.detail).toContain('request that is unknown');
    expect((await signIn(user.key, {}, challenge)).status).toBe(200);
  });

  it('takes no answer that a program on another port got, whatever Host it claims', async () => {
    const response = user.key.get((await begin()).body, { origin: 'http://localhost:1' });
    const reply = await callAt('localhost:1', server.as(undefined), `POST ${PATH}/login`, { response });
    expect(reply.body.detail).toContain('origin');
  });

  it('lets a key that was added without a PIN stand alone only once it has followed the password', async () => {
    expect((await signIn(other.key)).body.detail).toContain('added without a PIN');
    await signIn(other.key, {}, await challengeOf(other.name));
    expect((await signIn(other.key)).status).toBe(200);
  });

  it.each([
    [{ origin: 'https://elsewhere.example' }, 'origin'],
    [{ rpId: 'elsewhere.example' }, 'relying party'],
    [{ isPresent: false }, 'touch'],
  ])('adds none with %j', async (twist, words) => {
    expect((await add(user, undefined, twist)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(words),
    });
  });

  it("adds none twice, for another's password, or for a caller without a login", async () => {
    const options = (await beginAdding(user)).body;
    const answer = () =>
      new SoftwarePasskey(site.url).create(options, {
        statement: ['packed', new Map([['x5c', [Buffer.of(1)]]])],
      });
    const statuses = [];
    for (const caller of [other, user, user]) statuses.push((await finishAdding(caller, answer())).status);
    expect(statuses).toEqual([400, 201, 400]);
    const program = site.as((await user.call('POST /api/auth/tokens', { name: 'ci' })).body.token);
    for (const caller of [program, site])
      expect([(await beginAdding(caller)).status, (await remove(caller, user.id)).status]).toEqual([
        403, 403,
      ]);
  });

  it('names what is malformed, and an IP address', async () => {
    const made = new SoftwarePasskey(site.url).create((await beginAdding(user)).body);
    made.response.attestationObject = 'AAAA';
    expect((await finishAdding(user, made)).body.detail).toContain('malformed');
    for (const [part, value, words] of [
      ['clientDataJSON', 'AAAA', 'clientDataJSON'],
      ['authenticatorData', 'AAAA', 'malformed'],
      ['signature', '!', 'Base64url'],
    ]) {
      const response = user.key.get((await begin()).body);
      response.response[part] = value;
      expect((await finish({ response })).body.detail).toContain(words);
    }
    expect((await begin(undefined, server)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining('IP address'),
    });
    const elsewhere = await strict.call(`POST ${PATH}/login/options`, {}, { origin: strict.url });
    expect(elsewhere.body.detail).toContain(`pages of ${site.url}`);
  });
});

describe('limits', () => {
  it('gives a user twenty', async () => {
    const user = await passkeyUser();
    const options = (await beginAdding(user)).body;
    await server.inPostgres(
      `INSERT INTO perigee.passkeys SELECT gen_random_uuid(), user_id, name, credential_id || int4send(n), public_key, counter,
         transports, origin, verifies_user, is_backed_up, created_at FROM perigee.passkeys, generate_series(1, 19) n WHERE id = $1`,
      [user.id],
    );
    for (const { body } of [
      await beginAdding(user),
      await finishAdding(user, new SoftwarePasskey(site.url).create(options)),
    ])
      expect(body.detail).toContain('20 passkeys');
  });

  it("keeps an address's newest challenges, which take nothing from the login rate", async () => {
    const own = await startTestServer('--login-rate=1', '--public-url=https://data.example');
    await own.inPostgres(`
      INSERT INTO perigee.passkey_challenges (digest, purpose, asker, expires_at)
      SELECT int4send(n), 'passwordless', '127.0.0.1', 'infinity' FROM generate_series(1, 199) n`);
    for (let count = 0; count < 3; count++)
      expect((await begin(undefined, own)).body.rpId).toBe('data.example');
    const kept = () =>
      own.inPostgres('SELECT min(seq)::int AS oldest, count(*)::int FROM perigee.passkey_challenges');
    expect(await kept()).toEqual([{ oldest: 3, count: 200 }]);
    await own.inPostgres('ALTER TABLE perigee.passkey_challenges ALTER seq RESTART 100201');
    await begin(undefined, own);
    expect(await kept()).toEqual([{ oldest: 202, count: 2 }]);

    const response = new SoftwarePasskey('https://data.example').get((await begin(undefined, own)).body);
    expect([(await finish({ response }, own)).status, (await finish({ response }, own)).status]).toEqual([
      401, 429,
    ]);
  });
});
