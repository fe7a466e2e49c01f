import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { SESSIONS } from '../../support/permissions.js';
import { perigee } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { type ServerClients, startTestServer, type TestServer } from '../../support/server.js';
import { PATIENTLY } from '../../support/sources.js';

const sessionsOf = async (server: TestServer) => (await server.call('GET /api/admin/sessions')).body.items;
const TABLE = '--init-sql=CREATE TABLE t AS SELECT 1 AS n';

/** Only a request without an id runs on its socket's own connection. */
async function ws(_: TestServer, user: ServerClients) {
  const socket = await user.webSocket();
  return async (sql: string) => {
    const reply = await Promise.race([
      socket.ask({ type: 'exec', sql }),
      socket.closed.then(() => ({ error: 'closed' })),
    ]);
    if (reply.error) throw new Error(reply.error);
  };
}

describe.each(Object.entries({ ...SESSIONS, ws }))('a session over %s', (protocol, open) => {
  it('shows its transaction and temporary tables, and an administrator can end it', async () => {
    const server = await startTestServer(TABLE);
    const user = await newUser(server, ['writer']);
    const run = await open(server, user);
    expect(await sessionsOf(server)).toMatchObject([
      { username: user.name, protocol, state: 'idle', transaction: 'none', temporaryTables: [] },
    ]);
    await run('BEGIN');
    await run('CREATE TEMP TABLE big AS FROM range(5000)');
    await run('INSERT INTO big VALUES (1)');
    await expect
      .poll(() => sessionsOf(server))
      .toMatchObject([{ transaction: 'reading', temporaryTables: [{ name: 'big' }] }]);
    await run('UPDATE t SET n = 2');
    const [{ id, transaction }] = await sessionsOf(server);
    expect(transaction).toBe('writing');

    for (const route of ['GET /api/admin/sessions', `DELETE /api/admin/sessions/${id}`])
      expect((await user.call(route)).status).toBe(403);
    await expect(user.rows('SELECT 2', { session: id })).rejects.toThrow('No such session');
    expect((await server.call(`DELETE /api/admin/sessions/${id}`)).status).toBe(204);
    expect([await sessionsOf(server), await server.rows('UPDATE t SET n = n + 10 RETURNING n')]).toEqual([
      [],
      [[11]],
    ]);
    await expect(run('COMMIT')).rejects.toThrow(/./);
    expect((await server.call(`DELETE /api/admin/sessions/${id}`)).status).toBe(404);
    expect(await server.audit('event=session.end')).toMatchObject([
      { target: user.name, details: { protocol, wasRolledBack: true } },
    ]);
  });

  it('is ended when its transaction has written and sits idle, and only then', async () => {
    const server = await startTestServer(TABLE, '--idle-transaction-timeout=1s');
    const [reading, writing] = [await open(server, server), await open(server, server)];
    await reading("BEGIN; SET search_path = 'main'; CREATE TEMP TABLE mine AS FROM t; DELETE FROM mine");
    await writing('BEGIN; DELETE FROM t');
    await vi.waitUntil(async () => (await sessionsOf(server)).length === 1, PATIENTLY);
    await expect(writing('COMMIT')).rejects.toThrow(/./);
    await sleep(200);
    await reading('COMMIT');
    expect(await server.rows('FROM t')).toEqual([[1]]);
    expect(await server.audit('event=session.end')).toMatchObject([
      { actor: null, details: { reason: expect.stringContaining('sat idle') } },
    ]);
  });
});

it('lists sessions by page and in the CLI, and cancels the query of one that is ended', async () => {
  const server = await startTestServer();
  const cli = (...args: string[]) =>
    perigee(['admin', 'sessions', ...args, `--url=${server.url}`, `--token=${server.token}`]);
  const [idle, busy] = [await SESSIONS.resp(server, server), await SESSIONS.http(server, server)];
  await idle('CREATE TEMP TABLE hoard AS FROM range(1234)');
  const failure = busy(ENDLESS).catch(String);
  await expect
    .poll(() => sessionsOf(server), PATIENTLY)
    .toMatchObject([{ state: 'idle' }, { state: 'active' }]);

  const { next } = (await server.call('GET /api/admin/sessions?limit=1')).body;
  const [second] = (await server.call(`GET /api/admin/sessions?cursor=${next}`)).body.items;
  expect((await cli('list')).stdout).toMatch(/resp.*hoard.*1234[^]*http/);
  expect((await cli('end', second.id)).code).toBe(0);
  expect(await failure).toContain('An administrator ended it');
});
