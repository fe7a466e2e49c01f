import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { codeAt, importKey, timeStep, toBase32 } from '#identity/otp';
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
import {
  KEY,
  startReplicas,
  startSharedServer,
  startTestServer,
  type TestServer,
} from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

const codeNow = (uri: string) => codeAt(importKey(uri), timeStep(importKey(uri), Date.now()));
const verify = (challenge: string, code: string, more = {}) =>
  server.as(undefined).call('POST /api/auth/mfa/verify', { challenge, code, ...more });
const challengeOf = async (name: string) => (await logIn(server, name)).body.challenge;

describe('enrolment', () => {
  it('gives a QR code of the URI, and is active only once confirmed', async () => {
    const user = await newUser(server);
    const { secret, uri, qr } = (await user.call('POST /api/auth/mfa/totp')).body;
    expect(uri).toBe(
      `otpauth://totp/Perigee:${user.name}?secret=${secret}&issuer=Perigee&algorithm=SHA1&digits=6&period=30`,
    );
    const { data, width, height } = PNG.sync.read(
      Buffer.from(qr.replace('data:image/png;base64,', ''), 'base64'),
    );
    expect(jsQR(new Uint8ClampedArray(data), width, height).data).toBe(uri);

    const earlier = server.as((await logIn(server, user.name)).body.token);
    expect((await earlier.call('GET /api/auth/me')).body.secondFactor).toBeNull();
    expect((await user.call('POST /api/auth/mfa/totp/confirm', { code: 'wrong' })).status).toBe(400);
    const { backupCodes } = (await user.call('POST /api/auth/mfa/totp/confirm', { code: codeNow(uri) })).body;
    expect(new Set(backupCodes).size).toBe(10);
    expect((await logIn(server, user.name)).body).toEqual({
      mfaRequired: true,
      challenge: expect.any(String),
      methods: ['code'],
    });
    expect((await earlier.call('GET /api/auth/me')).status).toBe(401);
    expect((await user.call('POST /api/auth/mfa/totp')).status).toBe(409);
  });

  it.each([
    { algorithm: 'SHA256', digits: 7, period: 60 },
    { algorithm: 'sha-512', digits: 8 },
    { secret: 'gezd gnbv gy3t qojq' },
    { secret: 'otpauth://totp/Old:me?secret=GEZDGNBVGY3TQOJQ&digits=8&period=15' },
  ])('logs in after %j', async (options) => {
    const user = await enrolledUser(server, 'totp', options);
    expect(user.key).toMatchObject(
      options.secret
        ? importKey(options.secret)
        : { digits: options.digits, algorithm: `sha${options.algorithm.slice(-3)}` },
    );
    expect(await LOG_IN_OVER.resp(server, user.name, PASSWORD, user.nextCode())).toBe(true);
  });

  it('says why a secret is refused, without quoting it', async () => {
    const user = await newUser(server);
    const { status, body } = await user.call('POST /api/auth/mfa/totp', {
      secret: 'otpauth://hotp/a?secret=GEZDGNBVGY3TQOJQ',
    });
    expect([status, body.detail]).toEqual([400, 'The secret is for HOTP, not TOTP.']);
  });

  it('keeps neither the secret nor a backup code readable in Postgres', async () => {
    const { key, backupCodes } = await enrolledUser(server);
    const stored = JSON.stringify(
      await server.inPostgres(
        `SELECT f::text FROM perigee.factors f UNION ALL SELECT b::text FROM perigee.backup_codes b
         UNION ALL SELECT a::text FROM perigee.audit a`,
      ),
    );
    for (const secret of [
      toBase32(key.secret),
      Buffer.from(key.secret).toString('hex'),
      Buffer.from(key.secret).toString('base64'),
      ...backupCodes,
    ])
      expect(stored).not.toContain(secret);
  });
});

describe('logging in', () => {
  it.each(PROTOCOLS)('needs a fresh code or backup code over %s', async (protocol) => {
    const { name, nextCode, backupCodes } = await enrolledUser(server, 'totp');
    const enter = (password: string, code?: string) => LOG_IN_OVER[protocol](server, name, password, code);
    const code = nextCode();
    expect([await enter(PASSWORD), await enter('another password', code)]).toEqual([false, false]);
    expect([await enter(PASSWORD, code), await enter(PASSWORD, code)]).toEqual([true, false]);
    expect([
      await enter(PASSWORD, backupCodes[0].toUpperCase()),
      await enter(PASSWORD, backupCodes[0]),
    ]).toEqual([true, false]);
  });

  it.each(['totp', 'hotp', 'backup'])(
    'lets one of 50 in with the same %s code, across replicas',
    async (kind) => {
      const replicas = await startReplicas();
      const user = await enrolledUser(replicas[0], kind === 'totp' ? kind : 'hotp');
      const code = kind === 'backup' ? user.backupCodes[3] : user.nextCode();
      const challenges = await times(
        50,
        async (at) => (await logIn(replicas[at % 2], user.name)).body.challenge,
      );
      const replies = await times(50, (at) =>
        replicas[at % 2].call('POST /api/auth/mfa/verify', { challenge: challenges[at], code }),
      );
      expect([countOf(replies, 200), countOf(replies, 401)]).toEqual([1, 49]);
    },
  );

  it('takes a challenge once, after a wrong code too, and for five minutes', async () => {
    const { name, nextCode } = await enrolledUser(server);
    const [first, second] = [await challengeOf(name), await challengeOf(name)];
    const statuses = [];
    for (const code of ['000', nextCode(), nextCode()]) statuses.push((await verify(first, code)).status);
    skipTime(5 * MINUTE);
    expect([...statuses, (await verify(second, nextCode())).status]).toEqual([401, 200, 401, 401]);
  });

  it('resynchronises HOTP with two codes in a row', async () => {
    const { name, key } = await enrolledUser(server);
    const challenge = await challengeOf(name);
    expect((await verify(challenge, codeAt(key, 500))).status).toBe(401);
    expect((await verify(challenge, codeAt(key, 500), { nextCode: codeAt(key, 501) })).status).toBe(200);
    expect([
      await LOG_IN_OVER.ws(server, name, PASSWORD, codeAt(key, 501)),
      await LOG_IN_OVER.ws(server, name, PASSWORD, codeAt(key, 502)),
    ]).toEqual([false, true]);
  });
});

describe('changing it', () => {
  it('replaces backup codes and removes the factor only for a code', async () => {
    const user = await enrolledUser(server);
    for (const route of ['backup-codes', 'remove'])
      expect((await user.call(`POST /api/auth/mfa/${route}`, { code: '000' })).status).toBe(403);
    const { backupCodes } = (await user.call('POST /api/auth/mfa/backup-codes', { code: user.nextCode() }))
      .body;
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, user.backupCodes[0])).toBe(false);
    expect(await LOG_IN_OVER.http(server, user.name, PASSWORD, backupCodes[0].replaceAll('-', ' '))).toBe(
      true,
    );
    expect((await user.call('GET /api/auth/me')).body.backupCodesLeft).toBe(9);
    expect((await user.call('POST /api/auth/mfa/remove', { code: backupCodes[1] })).status).toBe(204);
    expect(await LOG_IN_OVER.resp(server, user.name, PASSWORD)).toBe(true);
  });

  it('lets an administrator remove one that was lost', async () => {
    const user = await enrolledUser(server);
    expect((await server.call(`DELETE /api/admin/users/${user.name}/mfa`)).status).toBe(204);
    expect([
      (await user.call('GET /api/auth/me')).status,
      await LOG_IN_OVER.http(server, user.name, PASSWORD),
    ]).toEqual([401, true]);
  });

  it("withholds an administrator's rights until then, with --require-admin-mfa", async () => {
    const strict = await startTestServer('--require-admin-mfa');
    const user = await newUser(strict);
    expect((await logIn(strict, user.name)).body.mfaSetupRequired).toBe(true);
    await expect(user.rows('SELECT 2')).rejects.toThrow('need a second factor');
    expect([
      (await user.call('GET /api/admin/users')).status,
      (await user.call('POST /api/auth/tokens', { name: 'ci' })).status,
    ]).toEqual([403, 403]);
    const { uri } = (await user.call('POST /api/auth/mfa/totp')).body;
    await user.call('POST /api/auth/mfa/totp/confirm', { code: codeNow(uri) });
    expect(await user.rows('SELECT 2')).toEqual([[2]]);
  });
});

describe('encryption keys', () => {
  it('rotates to a new key, after which the old one can go', async () => {
    const NEW_KEY = '02'.repeat(32);
    const old = await startTestServer(`--encryption-key=${KEY}`);
    const { name, nextCode } = await enrolledUser(old);
    const start = (keys: string) =>
      startTestServer(`--metadata-url=${old.settings.metadataUrl}`, `--encryption-key=${keys}`);
    const [both, newer] = [await start(`${NEW_KEY},${KEY}`), await start(NEW_KEY)];
    expect(newer.logs.map(({ msg }) => msg).join()).toContain('cannot be checked');
    expect(await logIn(newer, name, PASSWORD, { code: nextCode() })).toMatchObject({
      status: 503,
      body: { detail: expect.stringContaining('--encryption-key') },
    });

    expect((await both.call('POST /api/admin/keys/rotate')).body.resealed).toBe(1);
    expect(await LOG_IN_OVER.http(newer, name, PASSWORD, nextCode())).toBe(true);
  });

  it("does not open one user's secret for another", async () => {
    const [thief, victim] = [await enrolledUser(server), await enrolledUser(server)];
    const idOf = (at: number) => `(SELECT id FROM perigee.users WHERE name = $${at})`;
    await server.inPostgres(
      `UPDATE perigee.factors SET sealed_secret = (SELECT sealed_secret FROM perigee.factors WHERE user_id = ${idOf(1)}) WHERE user_id = ${idOf(2)}`,
      [thief.name, victim.name],
    );
    expect(await LOG_IN_OVER.http(server, victim.name, PASSWORD, thief.nextCode())).toBe(false);
  });
});
