import { join } from 'node:path';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newUser, PROTOCOLS } from '../../support/accounts.js';
import { FlightClient, pack, pathOf, rowsOf, sql } from '../../support/flight-client.js';
import { newFolder } from '../../support/folders.js';
import { brief, created, newRole, SESSIONS, userWith } from '../../support/permissions.js';
import { ENDLESS } from '../../support/queries.js';
import { startReplicas, startSharedServer, startTestServer, type TestServer } from '../../support/server.js';
import { binaryFrame } from '../../support/ws-client.js';

const DATA =
  'CREATE OR REPLACE TABLE orders AS SELECT 1 AS n; CREATE OR REPLACE TABLE secrets AS SELECT 2 AS n';

let server: TestServer;
beforeAll(async () => {
  server = await startSharedServer('--login-rate=1000');
  await server.rows(DATA);
});
afterAll(() => server.stop());

async function revokeAll(role: string, on = server) {
  for (const { id } of (await on.call(`GET /api/admin/grants?role=${role}`)).body.items)
    expect((await on.call(`DELETE /api/admin/grants/${id}`)).status).toBe(204);
}

describe('the admin API', () => {
  it.each([
    [{ object: 'orders' }, 400, 'schema.table'],
    [{ object: '{user}.*' }, 400, 'part of a longer name'],
    [{ privilege: 'read', object: 'data/x' }, 400, 'absolute path'],
    [{ privilege: 'read', object: '/data/../x' }, 400, 'no ..'],
    [{ privilege: 'secrets' }, 400, 'granted on *'],
    [{ privilege: 'selct' }, 400, 'privilege'],
    [{ role: 'nobody' }, 400, 'no role named nobody'],
    [{ object: '"MAIN".Orders' }, 409, 'already'],
  ])('refuses the grant %j', async (fields, status, reason) => {
    const grant = {
      role: await newRole(server, ['select main.orders']),
      privilege: 'select',
      object: 'main.t',
    };
    expect(await server.call('POST /api/admin/grants', { ...grant, ...fields })).toMatchObject({
      status,
      body: { detail: expect.stringContaining(reason) },
    });
  });

  it('leaves nothing of a deleted role to a new one of the same name', async () => {
    const user = await userWith(server, ['select main.orders']);
    expect((await server.call(`DELETE /api/admin/roles/${user.role}`)).status).toBe(204);
    await created(server, 'roles', { name: user.role });
    expect((await server.call(`GET /api/admin/grants?role=${user.role}`)).body.items).toEqual([]);
    expect((await server.call(`GET /api/admin/users/${user.name}`)).body.roles).toEqual([]);
    expect((await server.call('DELETE /api/admin/roles/reader')).status).toBe(409);
  });

  it('explains what a text needs, and runs none of it', async () => {
    const user = await userWith(
      server,
      ['select,delete main.orders'],
      [{ table: 'main.orders', filter: 'n > 0' }],
    );
    const explain = async (text: string) =>
      (await server.call('POST /api/admin/explain', { username: user.name, sql: text })).body;
    expect(await explain('DELETE FROM orders')).toMatchObject({
      allowed: true,
      needs: [{ privilege: 'delete', object: 'memory.main.orders', role: user.role }],
      policies: [{ table: 'memory.main.orders', filter: '(n > 0)' }],
    });
    expect(await explain('FROM orders; FROM secrets')).toMatchObject({
      allowed: false,
      reason: expect.stringContaining('select on secrets'),
      needs: [{ role: user.role }, { privilege: 'select', object: 'memory.main.secrets', role: null }],
    });
    expect(await server.rows('FROM orders')).toEqual([[1]]);
  });
});

describe('a refusal', () => {
  it('is audited with what was missing', async () => {
    const user = await userWith(server, ['select main.orders']);
    expect(await user.call('POST /api/query', { sql: 'FROM secrets' })).toMatchObject({
      status: 403,
      body: { code: 'forbidden' },
    });
    await expect
      .poll(() => server.audit(`actor=${user.name}&outcome=forbidden`))
      .toMatchObject([{ sql: 'FROM secrets', target: 'select on secrets' }]);
  });

  it.each([
    'FROM %',
    'DESCRIBE main.%',
    'DROP TABLE IF EXISTS %',
    'INSERT INTO % VALUES (1)',
    'CREATE TABLE % (n INT)',
  ])('of %s is the same for what is hidden and what is missing', async (form) => {
    const user = await userWith(server, ['select main.orders']);
    const answer = (name: string) =>
      user.rows(form.replace('%', name)).catch(({ message }) => message.replaceAll(name, '%'));
    expect(await answer('secrets')).toBe(await answer('secretz'));
    expect(await answer('secrets')).toContain('Permission denied');
  });
});

describe('a revocation', () => {
  it.each(PROTOCOLS)('reaches an open connection and its cached result over %s', async (protocol) => {
    const user = await userWith(server, ['select main.orders']);
    const run = await SESSIONS[protocol](server, user);
    for (const _ of [1, 2]) expect(brief(await run('FROM orders'))).toBe('1');
    await revokeAll(user.role);
    await expect(run('FROM orders')).rejects.toThrow('select on orders');
  });

  it('reaches prepared statements, tickets, transactions and temporary views', async () => {
    const user = await userWith(server, ['select main.orders']);
    const [run, client] = [
      await SESSIONS.http(server, user),
      await new FlightClient(server.flightUrl, user.token).logIn(),
    ];
    await run('PREPARE p AS FROM orders; CREATE TEMP VIEW v AS FROM orders; BEGIN');
    const { query } = await client.prepare('FROM orders');
    expect([await run('EXECUTE p'), rowsOf(await client.table(query))]).toEqual([[[1]], [[1]]]);
    const announced = await client.announce('FROM orders');

    await revokeAll(user.role);
    for (const text of ['EXECUTE p', 'FROM v', 'FROM orders'])
      await expect(run(text)).rejects.toThrow('Permission denied');
    await expect(client.table(query)).rejects.toThrow('Permission denied');
    await expect(client.fetch(announced)).rejects.toThrow(/Permission denied|rights were reduced/);
  });

  it('ends a running query, which a new grant does not', async () => {
    const user = await userWith(server, ['select main.orders']);
    const ended = user.rows(`${ENDLESS}, orders`, { id: 'long' }).catch(String);
    await expect.poll(() => user.stateOf('long')).toMatchObject({ state: 'running' });
    await created(server, 'grants', { role: user.role, privilege: 'insert', object: 'main.orders' });
    await new Promise((resolve) => setTimeout(resolve, 600));
    expect(await user.stateOf('long')).toMatchObject({ state: 'running' });
    await revokeAll(user.role);
    expect(await ended).toContain('Your rights were reduced');
  });

  it('reaches another replica', async () => {
    const [first, second] = await startReplicas('--local-writes=allow');
    await second.rows(DATA);
    const { token, role } = await userWith(first, ['select main.orders']);
    await vi.waitFor(() => second.as(token).rows('FROM orders'), 10_000);
    await revokeAll(role, first);
    await expect.poll(async () => (await second.as(token).query('FROM orders')).status).toBe(403);
  });
});

describe('a narrowed token', () => {
  const narrow = async (owner, ...objects: string[]) => {
    const grants = objects.map((object) => ({ privilege: 'select', object }));
    return server.as((await owner.call('POST /api/auth/tokens', { name: 'narrow', grants })).body.token);
  };

  it("has what both its grants and its owner's allow", async () => {
    const token = await narrow(await userWith(server, ['select,delete main.orders']), 'main.*');
    expect(await token.rows('FROM orders')).toEqual([[1]]);
    await expect(token.rows('FROM secrets')).rejects.toThrow('select on secrets');
    await expect(token.rows('DELETE FROM orders')).rejects.toThrow('delete on orders');
  });

  it("is no administrator, makes no wider token, and cannot use its owner's session", async () => {
    const owner = await newUser(server);
    const token = await narrow(owner, 'main.orders');
    await expect(token.rows('FROM secrets')).rejects.toThrow('select on secrets');
    expect((await token.call('GET /api/admin/users')).status).toBe(403);
    expect((await token.call('POST /api/auth/tokens', { name: 'wide' })).status).toBe(403);
    const { id } = (await owner.call('POST /api/sessions', {})).body;
    expect((await token.query('FROM orders', undefined, { session: id })).status).toBe(404);
  });
});

describe('an upload', () => {
  const numbers = (...values: number[]) => tableFromArrays({ n: Int32Array.from(values) });
  const ingest = (table: string, ifExists: number) =>
    pack(sql.CommandStatementIngest, { table, tableDefinitionOptions: { ifNotExist: 1, ifExists } });
  const [APPEND, REPLACE] = [2, 3];

  it('needs what the statements would need, and stays inside the filter', async () => {
    await server.rows('CREATE TABLE inbox (n INT)');
    const user = await userWith(server, ['insert main.inbox'], [{ table: 'main.inbox', filter: 'n < 10' }]);
    const client = await new FlightClient(server.flightUrl, user.token).logIn();
    expect(await client.write(ingest('inbox', APPEND), numbers(1, 2))).toEqual([2]);
    await expect(client.write(ingest('inbox', APPEND), numbers(3, 10))).rejects.toThrow('outside the filter');
    for (const refused of [ingest('inbox', REPLACE), ingest('secrets', APPEND), ingest('fresh', APPEND)])
      await expect(client.write(refused, numbers(4))).rejects.toThrow('Permission denied');
    await expect(client.put(pathOf('secrets'), numbers(4))).rejects.toThrow('Permission denied');
    expect(brief(await server.rows('FROM inbox UNION ALL FROM secrets'))).toBe('1|2|2');
  });

  it("goes into the user's own schema over a WebSocket, and nowhere else", async () => {
    const user = await userWith(server, ['select,insert,create,drop scratch_{user}.*']);
    const [client, schema] = [await user.webSocket(), `scratch_${user.name}`];
    const upload = (tableName: string) =>
      client.ask(binaryFrame({ type: 'uploadArrow', queryId: 'u', tableName }, tableToIPC(numbers(7))));
    await user.rows(`CREATE SCHEMA ${schema}`);
    expect(await upload(`${schema}.t`)).toMatchObject({ type: 'uploadAck' });
    expect(await user.rows(`FROM ${schema}.t`)).toEqual([[7]]);
    expect((await upload('secrets')).error).toContain('Permission denied');
  });
});

it("reaches neither the data folder nor a database's file by any grant", async () => {
  const folder = newFolder();
  const own = await startTestServer(`--database=${join(folder, 'a.duckdb')}`);
  const user = await userWith(own, ['read,write *']);
  await user.rows(`COPY (SELECT 1 AS n) TO '${folder}/a.csv'`);
  for (const text of [
    `FROM read_blob('${own.settings.dataDir}/*')`,
    `FROM read_blob('${folder}/*')`,
    `COPY (SELECT 1) TO '${folder}/a.duckdb.wal' (FORMAT csv)`,
    `COPY (SELECT 1 AS a, 2 AS b) TO '${folder}' (PARTITION_BY a, OVERWRITE)`,
  ])
    await expect(user.rows(text)).rejects.toThrow("the server's own files");
});

it('keeps a file that DuckDB would use as the draft of a granted one', async () => {
  const folder = newFolder();
  await server.rows(`COPY orders TO '${folder}/a.csv'; COPY orders TO '${folder}/tmp_a.csv'`);
  const user = await userWith(server, [`write ${folder}/a.csv`]);
  await expect(user.rows(`COPY (SELECT 1) TO '${folder}/a.csv'`)).rejects.toThrow('tmp_a.csv');
});
