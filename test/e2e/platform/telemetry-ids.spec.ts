import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { Engine } from '#engine/duckdb';
import { FlightClient } from '../../support/flight-client.js';
import { perigee } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { frame } from '../../support/resp-client.js';
import { startSharedServer, type TestServer, TOKEN } from '../../support/server.js';
import { PATIENTLY } from '../../support/sources.js';

const UUID = /^[\da-f-]{36}$/;

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer('--print-queries', '--log-http', '--slow-query-time=1ms');
});
afterAll(() => server.stop());

const withId = (id: string) => ({ 'x-request-id': id });
const rowsOf = (id: string) => server.audit(`requestId=${encodeURIComponent(id)}`);
const logOf = (id: string, msg: string) =>
  server.logs.find((entry) => entry.requestId === id && entry.msg === msg);

/** For each protocol: logs in, and gives the function that returns the id in the error of some SQL. */
const FAILING = {
  http: async () => (sql: string) => server.client.table(sql).catch((error) => error.requestId),
  async resp() {
    const client = await server.resp();
    return async (sql: string) =>
      (await client.send(frame(`q:${sql}`)).reply()).schema.metadata.get('x-request-id');
  },
  async flight() {
    const client = await new FlightClient(server.flightUrl, TOKEN).logIn();
    return (sql: string) => client.rows(sql).catch((error) => error.metadata.get('x-request-id')[0]);
  },
  async ws() {
    const client = await server.webSocket();
    return async (sql: string) => (await client.query(sql)).requestId;
  },
};

describe.each(Object.keys(FAILING))('on %s', (protocol) => {
  it("an error's id finds its audit row and its log entry, and no other request's", async () => {
    const fail = await FAILING[protocol]();
    for (const sql of ['FROM missing', "SELECT error('late') FROM range(3)"]) {
      const requestId = await fail(sql);
      expect(await rowsOf(requestId)).toMatchObject([{ protocol, sql, requestId, details: null }]);
      expect(logOf(requestId, 'Query')).toMatchObject({ protocol, sql });
    }
  });

  it('the cause of an internal error is in the log under that id', async () => {
    const fail = await FAILING[protocol]();
    const connect = vi.spyOn(Engine.prototype, 'connect').mockRejectedValue(new TypeError('a bug'));
    onTestFinished(() => connect.mockRestore());
    const requestId = await fail('CREATE TABLE never (n INT)');
    expect(logOf(requestId, 'Internal error')).toMatchObject({
      errorId: requestId,
      err: { message: 'a bug' },
    });
  });
});

describe("a proxy's id", () => {
  it.each([
    ['/api/1/exec', 'request-id'],
    ['/v1/tickets', 'requestid'],
  ])('leaves %s its %s of eight characters, which is the id if there is no other', async (path, header) => {
    const short = expect.stringMatching(/^[A-Z2-7]{8}$/);
    expect((await server.call(`POST ${path}`, {}, withId('a-longer-one'))).headers.get(header)).toEqual(
      short,
    );
    const { headers } = await server.call(`POST ${path}`, {});
    expect([headers.get(header), headers.get(header)]).toEqual([short, headers.get('x-request-id')]);
  });

  it.each(['/api/query', '/api/1/exec', '/v1/tickets', '/nowhere'])('comes back from %s', async (path) => {
    const id = `Root=1-5759e988${path}`;
    const { headers } = await server.call(`POST ${path}`, {}, withId(id));
    expect(headers.get('x-request-id')).toBe(id);
    await vi.waitUntil(() => logOf(id, 'HTTP request'), PATIENTLY);
  });

  it.each(['two words', '"quoted"', '=1+1', 'é', 'x'.repeat(129)])('is replaced if it is %s', async (id) => {
    const { status, headers } = await server.call('POST /api/query', { sql: 'SELECT 1' }, withId(id));
    expect([status, headers.get('x-request-id')]).toEqual([200, expect.stringMatching(UUID)]);
  });

  it("is that of a Flight statement, and of its ticket's fetch", async () => {
    const client = await new FlightClient(server.flightUrl, TOKEN).logIn();
    Object.assign(client.headers, withId('announce'));
    const info = await client.announce('SELECT 7');
    Object.assign(client.headers, withId('fetch'));
    const [status] = await once((await client.startFetch(info)).resume(), 'status');
    expect([status.code, status.metadata.get('x-request-id')]).toEqual([0, ['announce']]);
    expect(await rowsOf('announce')).toMatchObject([{ sql: 'SELECT 7', outcome: 'ok' }]);
  });

  it.each([
    [TOKEN, 'upgrade'],
    ['wrong', 'unexpected-response'],
  ])('comes back from a WebSocket upgrade with the token %s', async (token, event) => {
    const socket = new WebSocket(`${server.url.replace('http', 'ws')}/?token=${token}`, {
      headers: withId(event),
    });
    onTestFinished(() => socket.on('error', () => undefined).terminate());
    expect((await once(socket, event)).at(-1).headers).toMatchObject(withId(event));
  });
});

describe('the audit log', () => {
  it('has the id of a change and of a failed login, beside their details, and verifies', async () => {
    await server.call('POST /api/admin/invites', { roles: ['admin'] }, withId('change'));
    await server.as('wrong').call('GET /api/admin/users', undefined, withId('change-2'));
    const rows = await rowsOf('change');
    expect(rows).toMatchObject([{ event: 'invite.create', requestId: 'change' }]);
    expect(Object.keys(rows[0].details)).toEqual(['roles', 'uses', 'expiresAt']);
    expect(await rowsOf('change-2')).toMatchObject([{ event: 'login', outcome: 'wrong_token' }]);
    expect((await server.call('GET /api/admin/audit/verify')).body.intact).toBe(true);
  });

  it("keeps an export's own id apart from the one that it looks for", async () => {
    await server.call('POST /api/query', { sql: 'SELECT 8' }, withId('sought'));
    const reply = await server.fetch('/api/admin/audit/export?requestId=sought', {
      headers: withId('export'),
    });
    expect(await reply.text()).toMatch(/^seq,.*,hash,requestId\n.*SELECT 8.*,sought\n$/);
    expect(await rowsOf('export')).toMatchObject([
      { event: 'audit.export', details: { requestId: 'sought' } },
    ]);
    const env = { PERIGEE_URL: server.url, PERIGEE_TOKEN: TOKEN };
    const { stdout } = await perigee(['audit', 'list', '--request-id', 'sought', '--json'], { env });
    expect(stdout.match(/"requestId": ?"\w+"/g)).toEqual([expect.stringContaining('sought')]);
  });

  it('has an id for scheduled SQL', async () => {
    await server.call('POST /api/admin/schedules', { name: 'job', sql: 'SELECT 9', cron: '0 0 1 1 *' });
    await server.call('POST /api/admin/schedules/job/runs', {});
    const row = await vi.waitUntil(
      async () => (await server.audit('protocol=job&event=statement'))[0],
      PATIENTLY,
    );
    expect(row.requestId).toMatch(UUID);
    expect(logOf(row.requestId, 'Query')).toMatchObject({ sql: 'SELECT 9' });
  });
});

it('shows a running query with its id, and logs it as slow without its secrets', async () => {
  const sql = `${ENDLESS} WHERE 'postgres://ann:hunter2@db/x' != $1`;
  const reply = server.call('POST /api/query', { sql, params: ['a-parameter'], id: 'mine' }, withId('slow'));
  const running = await vi.waitUntil(
    async () => (await server.call('GET /api/admin/queries')).body.items[0],
    PATIENTLY,
  );
  expect(running.requestId).toBe('slow');
  await server.call(`DELETE /api/admin/queries/${running.id}`);
  expect((await reply).body).toMatchObject({ code: 'cancelled', requestId: 'slow' });
  expect((await server.stateOf('mine')).error.requestId).toBe('slow');
  expect(logOf('slow', 'Slow query')).toMatchObject({
    level: 'warn',
    caller: 'static-token',
    outcome: 'cancelled',
    sql: expect.stringContaining('postgres://ann:'),
    queuedMs: expect.any(Number),
  });
  expect(JSON.stringify(server.logs)).not.toMatch(/hunter2|a-parameter/);
});
