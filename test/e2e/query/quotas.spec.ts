import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newUser, PROTOCOLS } from '../../support/accounts.js';
import { created, newRole, SESSIONS } from '../../support/permissions.js';
import { ENDLESS } from '../../support/queries.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

let server: TestServer;
beforeAll(
  async () => void (server = await startSharedServer('--max-concurrent-queries=4', '--login-rate=1000')),
);
afterAll(() => server.stop());

async function limitedTo(limits: object) {
  const user = await newUser(server, ['reader']);
  await created(server, 'quotas', { username: user.name, ...limits });
  return user;
}

describe.each(PROTOCOLS)('over %s', (protocol) => {
  it('gives a result at the limit whole, and fails one past it, also from the cache', async () => {
    const unlimited = await SESSIONS[protocol](server, await newUser(server, ['reader']));
    const run = await SESSIONS[protocol](server, await limitedTo({ resultRows: 100 }));
    await unlimited('FROM range(101)');
    expect(await run('FROM range(100)')).toHaveLength(100);
    await expect(run('FROM range(101)')).rejects.toThrow('your quota of 100 rows');
  });

  it('fails a result that passes its limit after it has begun to flow', async () => {
    const run = await SESSIONS[protocol](server, await limitedTo({ resultBytes: 3_000_000 }));
    // RESP and HTTP have no place for a late error, so the stream is cut.
    await expect(run("SELECT repeat('x', 100) FROM range(40_000)")).rejects.toThrow(
      { resp: 'Closed inside a message', http: 'terminated' }[protocol] ?? 'your quota of 3000000 bytes',
    );
  });

  it('ends a query at its time', async () => {
    const run = await SESSIONS[protocol](server, await limitedTo({ querySeconds: 0.2 }));
    await expect(run(ENDLESS)).rejects.toThrow('your quota');
  });

  it('counts each query once', async () => {
    const run = await SESSIONS[protocol](server, await limitedTo({ queriesPerMinute: 3 }));
    for (const n of [1, 2, 3]) expect(await run(`FROM range(${n})`)).toHaveLength(n);
    await expect(run('FROM range(1)')).rejects.toThrow('your quota is 3 a minute');
  });
});

it('bounds a Parquet file, and lets no request ask for more time', async () => {
  const user = await limitedTo({ resultRows: 10, querySeconds: 0.5 });
  expect((await user.query('FROM range(11)', 'application/vnd.apache.parquet')).status).toBe(413);
  await expect(user.rows(ENDLESS, { timeoutSeconds: 3600 })).rejects.toThrow('your quota');
});

it("takes the user's own limit, or else the most generous of their roles", async () => {
  const roles = [await newRole(server, []), await newRole(server, [])];
  for (const [at, role] of roles.entries()) await created(server, 'quotas', { role, resultRows: at + 2 });
  const user = await newUser(server, roles);
  const statuses = async () => [
    (await user.query('FROM range(2)')).status,
    (await user.query('FROM range(3)')).status,
    (await user.query('FROM range(4)')).status,
  ];
  expect(await statuses()).toEqual([200, 200, 413]);
  await created(server, 'quotas', { username: user.name, resultRows: 1 });
  expect(await statuses()).toEqual([413, 413, 413]);
});

it.each([
  ['with a quota', () => limitedTo({ concurrentQueries: 1 }), ['queued', 'queued', 'queued', 'running']],
  ['without one', () => newUser(server, ['reader']), ['queued', 'queued', 'running', 'running']],
])('leaves places for others beside a busy user %s', async (_, make, states) => {
  const [busy, other, ids] = [await make(), await newUser(server, ['reader']), ['a', 'b', 'c', 'd']];
  const endings = ids.map((id) => busy.query(`${ENDLESS} -- ${id}`, undefined, { id, cache: false }));
  await expect
    .poll(async () =>
      (await Promise.all(ids.map((id) => busy.stateOf(id)))).map(({ state }) => String(state)).toSorted(),
    )
    .toEqual(states);
  expect(await other.rows('SELECT 1 + 1', { cache: false })).toEqual([[2]]);
  await server.call(`PATCH /api/admin/users/${busy.name}`, { disabled: true });
  await Promise.all(endings);
});
