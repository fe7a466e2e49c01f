// After any commit, a listing of tables has DuckLake read every table's statistics again, and keep them.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { brief, SESSIONS, userWith } from '../../support/permissions.js';
import { startSharedServer, type TestServer } from '../../support/server.js';
import { addSource, folderWith, numbers } from '../../support/sources.js';
import { scrape } from '../../support/telemetry.js';
import { lakeFlags } from './servers.js';

const TABLES = 20;

let server: TestServer;

beforeAll(async () => {
  server = await startSharedServer(...(await lakeFlags()), '--local-writes=allow');
  const tables = Array.from({ length: TABLES }, (_, n) => `CREATE TABLE lake.t${n} AS SELECT ${n} AS n;`);
  await server.rows(`BEGIN; ${tables.join('')} COMMIT; CREATE TABLE t7 AS SELECT 'local' AS n`);
});
afterAll(() => server.stop());

const cacheBytes = async () => (await scrape(server)).perigee_duckdb_object_cache_bytes;

async function keptAfterCommit(work: () => Promise<unknown>) {
  await server.rows('INSERT INTO lake.t0 VALUES (0)');
  const before = await cacheBytes();
  await work();
  return (await cacheBytes()) - before;
}

it('shows in a metric what a listing leaves in memory', async () => {
  const list = () => server.rows('FROM duckdb_tables()', { cache: false });
  expect(await keptAfterCommit(list)).toBeGreaterThan(TABLES * 100);
});

it('lists no table for a source that has nothing new', async () => {
  const uri = folderWith({ 'a.csv': numbers(1) });
  const source = await addSource(server, { uri, watch: { everySeconds: 1 } });
  await source.checkedAgain();
  expect(await keptAfterCommit(() => source.checkedAgain())).toBe(0);
});

it.each(['an administrator', 'a user'])(
  'lists no table for a session of %s that has only settings of its own',
  async (who) => {
    const client = who === 'a user' ? await userWith(server, ['select *']) : server;
    const inLake = async () => {
      const run = await SESSIONS.http(server, client);
      await run('USE lake');
      expect(brief(await run("SELECT current_database(), 'no table'"))).toBe('lake,no table');
      return run;
    };
    // The server's own listings: one for the permissions, and one at the cache's first hit.
    await inLake();
    const run = await inLake();
    expect(await keptAfterCommit(inLake)).toBe(0);
    const transaction = () => run('USE lake; BEGIN; SELECT 2; COMMIT');
    expect(await keptAfterCommit(transaction)).toBe(0);
    expect([brief(await run('FROM t7')), brief(await client.rows('FROM t7'))]).toEqual(['7', 'local']);
  },
);
