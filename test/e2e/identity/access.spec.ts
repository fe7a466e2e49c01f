import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { rawHttp } from '../../support/raw-http.js';
import {
  ServerClients,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer('--cors-origin=https://app.example', '--allowed-hosts=db.example');
});
afterAll(() => server.stop());

describe('tokens', () => {
  it.each([undefined, 'wrong', `${TOKEN}x`])(
    'refuses the token %s on every route that is not public',
    async (token) => {
      const stranger = new ServerClients(server.url, server.respAddress, token);
      const { paths } = await (await stranger.fetch('/api/docs-json')).json();
      const open = [];
      for (const [path, operations] of Object.entries(paths)) {
        for (const method of Object.keys(operations)) {
          const reply = await stranger.fetch(path.replaceAll(/[{}]/g, ''), { method: method.toUpperCase() });
          if (reply.status !== 401) open.push(path);
        }
      }
      expect(open).toEqual([
        '/healthz',
        '/readyz',
        '/version',
        ...['status', 'login', 'mfa/verify', 'link', 'signup/form', 'signup', 'reset'].map(
          (name) => `/api/auth/${name}`,
        ),
        '/api/auth/passkeys/login/options',
        '/api/auth/passkeys/login',
        '/reset-password',
      ]);
    },
  );

  it('writes an operator token that only its owner reads, and that works on every protocol', async () => {
    const file = join(server.settings.dataDir, 'operator-token');
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const operator = new ServerClients(server.url, server.respAddress, readFileSync(file, 'utf8').trim());
    expect(await operator.rows('SELECT 1')).toEqual([[1]]);
    expect(await (await operator.resp()).execute('SELECT 1')).toBe('OK');

    const { id: session } = await (await operator.post('/api/sessions', '')).json();
    await expect(server.rows('SELECT 1', { session })).rejects.toThrow('No such session');
  });

  it('keeps tokens, parameters and credentials out of the log', async () => {
    const logged = await startTestServer('--print-queries', '--log-http');
    await logged.query("CREATE SECRET (TYPE http, BEARER_TOKEN 'hunter2')");
    await logged.query('SELECT ?::INT', undefined, { params: ['hunter2'] });
    expect(logged.logs.filter(({ msg }) => msg === 'Query')).toMatchObject([
      { caller: 'static-token', protocol: 'http', sql: expect.stringContaining('CREATE SECRET') },
      { sql: 'SELECT ?::INT', outcome: 'query_failed' },
    ]);
    expect(JSON.stringify(logged.logs)).not.toMatch(new RegExp(`hunter2|${TOKEN}`));
  });
});

describe('web pages', () => {
  const from = (origin: string, on = server) =>
    on.post('/api/query', { sql: 'SELECT 1' }, { headers: { origin } });

  it.each(['https://other.example', 'null', 'http://127.0.0.1:1', 'https://app.example.other.example'])(
    'refuses the origin %s',
    async (origin) => expect((await from(origin)).status).toBe(403),
  );

  it('refuses another origin without authentication too', async () => {
    const open = await startTestServer('--no-auth');
    expect((await from('https://other.example', open)).status).toBe(403);
    expect((await from(open.url, open)).status).toBe(200);
  });

  it('answers the preflight of an allowed origin, which carries no token', async () => {
    const headers = { origin: 'https://app.example', 'access-control-request-method': 'POST' };
    const preflight = await fetch(`${server.url}/api/1/exec`, { method: 'OPTIONS', headers });
    expect(Object.fromEntries(preflight.headers)).toMatchObject({
      'access-control-allow-origin': 'https://app.example',
      'access-control-allow-headers': expect.stringContaining('content-type'),
      'access-control-max-age': '7200',
    });
    expect((await from('https://app.example')).headers.get('access-control-allow-origin')).toBe(
      'https://app.example',
    );
  });

  it.each([
    ['localhost:80', 200],
    ['[::1]:80', 200],
    ['DB.example', 200],
    ['rebound.example', 403],
    ['localhost.rebound.example', 403],
  ])('answers to the Host %s with %i', async (host, status) => {
    const { text } = await rawHttp(
      server.url,
      `GET /version HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`,
    );
    expect(text).toMatch(new RegExp(`^HTTP/1.1 ${status}`));
  });

  it('sets security headers on results too', async () => {
    const { headers } = await server.query('FROM range(100_000)');
    expect(headers.get('x-content-type-options')).toBe('nosniff');
  });
});
