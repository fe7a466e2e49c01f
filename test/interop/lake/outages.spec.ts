import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { breakableLink, newDatabase } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { brief, userWith } from '../../support/permissions.js';
import { startTestServer } from '../../support/server.js';
import { EXTENSIONS, lakeFlags } from './servers.js';

async function start(...flags: string[]) {
  const link = await breakableLink(await newDatabase());
  const server = await startTestServer(...(await lakeFlags(link.url)), '--local-writes=allow', ...flags);
  await server.rows('CREATE TABLE lake.t AS SELECT 1 AS n');
  const failureOf = async (sql: string, more = {}) =>
    (await server.call('POST /api/query', { sql, ...more })).body;
  const values = async () => brief(await server.rows('FROM lake.t ORDER BY n'));
  return { link, server, failureOf, values };
}

const AWAY = { code: 'unavailable', detail: "The lake's catalog does not answer. Try again shortly." };

it('finds out what became of a commit whose connection is lost', async () => {
  const { link, server, failureOf, values } = await start();
  const { id: session } = (await server.call('POST /api/sessions', {})).body;

  await server.rows('BEGIN; INSERT INTO lake.t VALUES (2)', { session });
  link.losesNextCommit = true;
  await server.rows('COMMIT', { session });
  expect([link.losesNextCommit, await values()]).toEqual([false, '1|2']);

  await server.rows('BEGIN; INSERT INTO lake.t VALUES (3)', { session });
  link.dropsNextCommit = true;
  expect(await failureOf('COMMIT', { session })).toMatchObject(AWAY);
  await server.rows('INSERT INTO lake.t VALUES (4)', { session });
  expect(await values()).toBe('1|2|4');
  expect(server.logs.map(({ msg }) => msg).filter((msg) => msg.startsWith('The commit'))).toEqual([
    "The commit had reached the lake's catalog",
    "The commit had not reached the lake's catalog",
  ]);
});

it('serves other tables while the catalog is down, no cached rows of the lake, and recovers', async () => {
  const { link, server, failureOf, values } = await start();
  await server.rows('CREATE TABLE own AS SELECT 5');
  const user = await userWith(server, ['select main.own']);
  await vi.waitUntil(
    async () => (await server.query('FROM lake.t')).headers.get('perigee-cache') === 'hit',
    30_000,
  );
  await user.rows('FROM own');

  link.set('down');
  for (const sql of ['FROM lake.t', 'INSERT INTO lake.t VALUES (2)'])
    expect(await failureOf(sql)).toMatchObject(AWAY);
  expect(brief(await user.rows('FROM own', { cache: false }))).toBe('5');
  expect((await server.fetch('/healthz')).status).toBe(200);

  link.set('up');
  await server.rows('INSERT INTO lake.t VALUES (3)');
  expect(await values()).toBe('1|3');
});

it('ends the wait for a catalog that hangs', async () => {
  const { link, failureOf, values } = await start();
  link.set('silent');
  expect(await failureOf('INSERT INTO lake.t VALUES (2)')).toMatchObject(AWAY);
  link.set('up');
  expect(await values()).toBe('1');
});

it('puts no table on one replica because the lake that is the default is away', async () => {
  const { link, server, failureOf } = await start('--init-sql=USE lake');
  link.set('down');
  expect(await failureOf('CREATE TABLE astray (n INT)')).toMatchObject(AWAY);
  link.set('up');
  expect(await server.rows("FROM duckdb_tables() WHERE table_name = 'astray'")).toEqual([]);
});

it('answers others while a failed write still waits for the store', async () => {
  // After a refused PUT, DuckDB sends the file once more as it destroys the write's plan.
  const [events, files] = [new EventEmitter(), new Set<string>()];
  const store = createServer((request, reply) => {
    const refuse = () => reply.writeHead(403).end();
    if (request.method === 'PUT' && files.has(request.url)) events.emit('again', refuse);
    else refuse();
    if (request.method === 'PUT') files.add(request.url);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => store.close().closeAllConnections());
  await once(store, 'listening');
  const server = await startTestServer(EXTENSIONS, '--extensions=httpfs,ducklake');
  await server.rows(`
    CREATE SECRET (TYPE s3, KEY_ID 'id', SECRET 'secret', USE_SSL false, URL_STYLE 'path',
      ENDPOINT '127.0.0.1:${(store.address() as AddressInfo).port}');
    SET GLOBAL http_retries = 0;
    ATTACH 'ducklake:${newFolder()}/catalog' AS own (DATA_PATH 's3://bucket/', DATA_INLINING_ROW_LIMIT 0);
    CREATE TABLE own.t (n INT, note VARCHAR)`);

  for (const [sql, params] of [
    ["INSERT INTO own.t VALUES (1, 'a')", []],
    ['INSERT INTO own.t VALUES (?, ?)', [1, 'a']],
    ['INSERT INTO own.t VALUES ($n, $note)', { n: 1, note: 'a' }],
    ['CREATE TABLE own.u AS SELECT 1 AS n', []],
    ["COPY (SELECT 1) TO 's3://bucket/one.parquet'", []],
    ["COPY (SELECT $1 AS n) TO 's3://bucket/two.parquet'", [1]],
  ]) {
    const write = server.call('POST /api/query', { sql, params });
    const [refuse] = await once(events, 'again');
    expect(await server.rows('SELECT 42', { cache: false })).toEqual([[42]]);
    expect((await server.call('GET /api/admin/queries')).body.items).toMatchObject([{ state: 'running' }]);
    refuse();
    expect((await write).body.detail).toContain('403');
  }
});
