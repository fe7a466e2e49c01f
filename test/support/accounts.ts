import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, vi } from 'vitest';
import { codeAt, importKey, timeStep } from '#identity/otp';
import { FlightClient } from './flight-client.js';
import type { ServerClients, TestServer } from './server.js';

export const PASSWORD = 'correct horse battery';

export async function logIn(server: ServerClients, username: string, password = PASSWORD, more = {}) {
  return server.as(undefined).call('POST /api/auth/login', { username, password, ...more });
}

/** A new user, logged in. */
export async function newUser(server: ServerClients, roles = ['admin'], attributes = {}) {
  const name = `user_${randomUUID().slice(0, 8)}`;
  const created = await server.call('POST /api/admin/users', {
    username: name,
    password: PASSWORD,
    roles,
    attributes,
  });
  expect(created).toMatchObject({ status: 201 });
  return Object.assign(server.as((await logIn(server, name)).body.token), { name });
}

/** A user with an authenticator. Each call of `nextCode` gives an unused one, up to ten for TOTP. */
export async function enrolledUser(server: ServerClients, kind = 'hotp', options = {}) {
  const user = await newUser(server);
  const { uri } = (await user.call(`POST /api/auth/mfa/${kind}`, { window: 10, ...options })).body;
  const key = importKey(uri);
  let counter = kind === 'totp' ? timeStep(key, Date.now()) : key.counter;
  const nextCode = () => codeAt(key, counter++);
  const { backupCodes } = (await user.call(`POST /api/auth/mfa/${kind}/confirm`, { code: nextCode() })).body;
  expect(backupCodes).toHaveLength(10);
  return Object.assign(user, { key, nextCode, backupCodes: backupCodes as string[] });
}

export const basic = (name: string, password: string) =>
  `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`;

/** For each protocol: whether a name, password and code get in and can run SQL. */
export const LOG_IN_OVER = {
  async http(server: TestServer, name: string, password: string, code?: string) {
    let { body } = await logIn(server, name, password);
    if (body.challenge && code)
      ({ body } = await server.call('POST /api/auth/mfa/verify', { challenge: body.challenge, code }));
    return body.token !== undefined && (await server.as(body.token).query('SELECT 1 + 1')).ok;
  },
  async resp(server: TestServer, name: string, password: string, code = '') {
    const client = (await server.socket()).send(`AUTH ${name} ${password}${code}\r\n`);
    return (await client.status()).error === 'OK' && (await client.execute('SELECT 1 + 1')) === 'OK';
  },
  async flight(server: TestServer, name: string, password: string, code = '') {
    const client = new FlightClient(server.flightUrl);
    client.headers.authorization = basic(name, password + code);
    return client.logIn().then(
      async () => (await client.rows('SELECT 1 + 1')).length === 1,
      () => false,
    );
  },
  async ws(server: TestServer, username: string, password: string, code?: string) {
    const client = await server.webSocket('/');
    const [, reply] = await client
      .send({ type: 'auth', username, password, code }, { type: 'exec', sql: 'SELECT 1 + 1', queryId: 'q' })
      .take(2);
    return reply.type === 'ok';
  },
};

export const PROTOCOLS = Object.keys(LOG_IN_OVER) as (keyof typeof LOG_IN_OVER)[];

/** Moves the clock of the servers in this process, until the test ends. Timers keep their pace. */
export function skipTime(ms: number) {
  const then = Date.now() + ms;
  vi.useFakeTimers({ toFake: ['Date'], now: then, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

export const times = <T>(count: number, work: (at: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, at) => work(at)));

export const countOf = (replies: { status: number }[], status: number) =>
  replies.filter((reply) => reply.status === status).length;
