import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { countOf, DAY, MINUTE, newUser, skipTime, times } from '../../support/accounts.js';
import { startReplicas, startSharedServer, startTestServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

const make = async (fields?: unknown, by: Pick<TestServer, 'call'> = server) =>
  (await by.call('POST /v1/tickets', fields)).body.ticket;
const use = (ticket: string, on = server) => on.call('POST /v1/tickets/use', { ticket });
const remove = async (ticket: string) => (await server.call('POST /v1/tickets/delete', { ticket })).body;
const NOT_FOUND = { status: 404, body: { code: 102_011, error: 'ticket not found' } };

describe("Authen's routes", () => {
  it('makes a ticket for one use and a minute, for anyone signed in', async () => {
    const user = await newUser(server, []);
    const [first, second] = [await make(undefined, user), await make({}, user)];
    expect(first).toMatch(/^[A-Za-z0-9+/]{27}$/);
    const { status, body, headers } = await use(first);
    expect([status, body, headers.has('requestid')]).toEqual([200, { uses: 0, payload: null }, true]);
    expect(await use(first)).toMatchObject(NOT_FOUND);
    skipTime(MINUTE);
    expect(await use(second)).toMatchObject(NOT_FOUND);
  });

  it('gives the payload back with every digit and character', async () => {
    const payload = '{"id":9007199254740993,"s":"\\u0000é\\ud800","l":[1.10,null]}';
    const ticket = await make(`{"uses":"2","payload":${payload}}`);
    expect(await (await server.post('/v1/tickets/use', { ticket })).text()).toBe(
      `{"uses":1,"payload":${payload}}`,
    );
  });

  it.each([{ ttl: 0 }, { uses: 0 }])('takes %j for a ticket that can never be used', async (fields) => {
    const ticket = await make(fields);
    expect([await use(ticket), await remove(ticket)]).toMatchObject([NOT_FOUND, { uses: null, deleted: 0 }]);
  });

  it('deletes one, and says how many uses it had left', async () => {
    const ticket = await make({ uses: 5 });
    await use(ticket);
    expect([await remove(ticket), await remove(ticket)]).toEqual([
      { uses: 4, deleted: 1 },
      { uses: null, deleted: 0 },
    ]);
  });

  it('makes one without limits', async () => {
    const ticket = await make({ unlimited_uses: true, no_expiry: true });
    skipTime(10_000 * DAY);
    for (const _ of [1, 2]) expect((await use(ticket)).body).toEqual({ uses: null, payload: null });
    expect(await remove(ticket)).toEqual({ uses: null, deleted: 1 });
  });

  it("drops a user's tickets with the user", async () => {
    const user = await newUser(server, []);
    const ticket = await make({ no_expiry: true }, user);
    await server.call(`DELETE /api/admin/users/${user.name}`);
    expect(await use(ticket)).toMatchObject(NOT_FOUND);
  });

  it('allows exactly its uses of 50, across replicas', async () => {
    const replicas = await startReplicas();
    const ticket = await make({ uses: 7 }, replicas[0]);
    const replies = await times(50, (at) => use(ticket, replicas[at % 2]));
    expect(countOf(replies, 404)).toBe(43);
    expect(replies.flatMap(({ body }) => body.uses ?? []).toSorted((a, b) => a - b)).toEqual([
      0, 1, 2, 3, 4, 5, 6,
    ]);
  });

  it.each([
    ['', { ttl: -1 }, { field: 'ttl', code: 1006, error: 'must be greater or equal to 0', data: { min: 0 } }],
    ['', { uses: null }, { field: 'uses', code: 1005, error: 'must be a number', data: null }],
    ['', { uses: 1.5 }, { code: 1005 }],
    ['', { ttl: 1e15 }, { code: 1007 }],
    ['', { ttl: 5, no_expiry: true }, { field: 'no_expiry' }],
    ['', { login: true, uses: 2 }, { field: 'uses', code: 1007, data: { max: 1 } }],
    ['', { login: true, unlimited_uses: true }, { field: 'unlimited_uses' }],
    ['/use', {}, { field: 'ticket', code: 1001, error: 'required' }],
    ['/use', { ticket: 1 }, { code: 1002 }],
    [
      '/delete',
      { ticket: '' },
      { code: 1003, error: 'must be between 1 and 200 characters', data: { min: 1, max: 200 } },
    ],
    ['/delete', { ticket: 'YQ==' }, { code: 101_002 }],
  ])('refuses /v1/tickets%s %j', async (path, fields, invalid) => {
    expect(await server.call(`POST /v1/tickets${path}`, fields)).toMatchObject({
      status: 400,
      body: { code: 2004, error: 'invalid data', invalid: [invalid] },
    });
  });

  it('has the codes for bad JSON, an unknown route, and its limits', async () => {
    const own = await startTestServer('--max-tickets=1');
    await use(await make({}, own), own);
    await make({}, own);
    const replies = [
      await own.call('POST /v1/tickets', '{'),
      await own.call('POST /v1/nothing'),
      await own.call('POST /v1/tickets'),
      await own.call('POST /v1/tickets', { payload: 'x'.repeat(70_000) }),
    ];
    expect(replies.map(({ status, body }) => [status, body.code])).toEqual([
      [400, 2003],
      [404, 102_001],
      [400, 102_009],
      [400, 102_010],
    ]);
  });
});

describe('as a login', () => {
  it('opens one WebSocket as its maker, which ends with the token that made it', async () => {
    const user = await newUser(server);
    const path = `/?ticket=${await make({ login: true }, user)}`;
    const outcomes = await Promise.allSettled(Array.from({ length: 10 }, () => server.webSocket(path)));
    const [client, ...others] = outcomes.flatMap((outcome) =>
      outcome.status === 'fulfilled' ? outcome.value : [],
    );
    expect(others).toEqual([]);
    expect(await client.ask({ type: 'json', sql: 'SELECT 2 AS n' })).toEqual([{ n: 2 }]);
    expect(await server.audit(`actor=${user.name}&protocol=ws`)).toMatchObject([
      { event: 'login' },
      { event: 'statement' },
    ]);

    const unused = await make({ login: true }, user);
    await user.call('POST /api/auth/logout');
    expect(await client.closed).toBe(1008);
    await expect(server.webSocket(`/?ticket=${unused}`)).rejects.toThrow('401');
  });

  it.each(['ticket', 'token'])('works as the %s of an auth message', async (field) => {
    const client = await server.webSocket('/');
    expect(await client.ask({ type: 'auth', [field]: await make({ login: true }) })).toEqual({
      type: 'authAck',
    });
  });

  it('opens nothing unless it was made for that, and never HTTP', async () => {
    await expect(server.webSocket(`/?ticket=${await make()}`)).rejects.toThrow('401');
    expect((await server.as(await make({ login: true })).query('SELECT 2')).status).toBe(401);
  });
});
