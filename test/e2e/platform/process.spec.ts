import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { DataFolder, UsageError } from '#platform/config';
import { newDatabase } from '../../support/databases.js';
import { newFile, newFolder, ROOT } from '../../support/folders.js';
import { userWith } from '../../support/permissions.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { CLI, launch, onceReady, perigee, spawnServer } from '../../support/processes.js';
import { ENDLESS } from '../../support/queries.js';
import { isolatedFlags, type ServerClients, startTestServer } from '../../support/server.js';

const serve = (...flags: string[]) => perigee(['serve', ...isolatedFlags(), ...flags]);
const isUsageError = (message: RegExp) => (error: unknown) =>
  error instanceof UsageError && message.test(error.message);

async function startEndless(server: ServerClients, id: string, fields = {}) {
  const reply = server.query(ENDLESS, undefined, { id, cache: false, ...fields }).then(
    (got) => got.json(),
    () => 'cut',
  );
  await vi.waitUntil(async () => (await server.stateOf(id)).state === 'running', 30_000);
  return { reply };
}

describe('starting', () => {
  it.each([
    [['--htp-port=1'], /--htp-port.*--http-port/],
    [['--log-level=inof'], /--log-level.*inof[^]*info/],
    [['--no-auth', '--host=0.0.0.0'], /--expose-without-auth/],
    [['--no-auth', 'no'], /must be a database file/],
    [['--init-sql=SELEC 1'], /--init-sql failed.*syntax error/],
  ])('stops at %j, and says why', async (flags, message) => {
    const { code, stderr } = await serve(...flags);
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/\n\s+at /);
  });

  it.each([
    ['--init-sql-file=missing.sql', /--init-sql-file.*missing\.sql/],
    ['--database=missing/a.duckdb', /--database.*does not exist/],
    ['--extensions=nonesuch', /cannot load nonesuch[^]*--extension-dir/],
  ])('takes %s for a fault of usage', async (flag, message) => {
    await expect(startTestServer(flag)).rejects.toSatisfy(isUsageError(message));
  });

  it('suggests another port when one is in use', async () => {
    const { port } = new URL((await startTestServer()).url);
    for (const flag of ['--http-port', '--resp-port', '--flight-port']) {
      const advice = new RegExp(`Port ${port} on 127.0.0.1 is in use. Try ${flag} \\d+`);
      await expect(startTestServer(`${flag}=${port}`)).rejects.toSatisfy(isUsageError(advice));
    }
  });

  it('refuses a data folder that another server is using', async () => {
    const { settings, url } = await startTestServer();
    expect(await serve(`--data-dir=${settings.dataDir}`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(url),
    });
  });

  it('prints a command that works, keeps a key named __proto__, logs JSON, and shows no token', async () => {
    const server = await spawnServer([
      `--data-dir=${newFolder()}`,
      '--init-sql-file',
      newFile('init.sql', 'CREATE TABLE t AS SELECT 7;'),
    ]);
    const [, dataDir] = await server.untilPrinted(
      /Try: +perigee query "SELECT 42 AS answer" --data-dir (\S+)/,
    );
    expect((await perigee(['query', 'SELECT 42 AS answer', '--data-dir', dataDir])).stdout).toBe(
      'answer\n42\n',
    );
    expect(await server.rows('FROM t')).toEqual([[7]]);
    expect(await server.rows(`SELECT '{"__proto__":1}'::JSON::VARIANT`)).toEqual([['{"__proto__":1}']]);

    const { stdout, stderr } = server.output();
    expect(
      stderr
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toMatchObject([{ level: 'info', msg: 'Ready' }]);
    expect(stdout + stderr).not.toContain(server.token);
    expect(stdout).toMatch(/Console http:\/\/localhost:\d+\/console\/ .*perigee console --data-dir/);
    expect(stdout).not.toContain('#/link');
  });

  it.each([
    ['plainly', []],
    [
      'with a preloaded module',
      ['--import', 'data:text/javascript,await (await import("node:fs/promises")).stat(".")'],
    ],
  ])('has threads to spare for SELECT 1 when started %s', async (_, nodeFlags) => {
    const server = await onceReady(
      launch(process.execPath, [
        ...nodeFlags,
        CLI,
        'serve',
        ...isolatedFlags(),
        `--metadata-url=${await newDatabase()}`,
      ]),
    );
    for (const id of 'abcdef') await startEndless(server, id);
    expect(await server.rows('SELECT 1')).toEqual([[1]]);
  });

  it.each([
    ['a flag', ['--max-concurrent-queries=112'], {}],
    ["duckdb-proxy's flag", ['--pool-size', '112'], {}],
    ['a variable', [], { env: { PERIGEE_MAX_CONCURRENT_QUERIES: '112' } }],
    ['.env', [], { file: 'PERIGEE_MAX_CONCURRENT_QUERIES=112' }],
  ])('has the threads for 112 queries when %s asks for them', async (_, flags, { env, file }) => {
    const cwd = file ? dirname(newFile('.env', file)) : newFolder();
    const server = await spawnServer(flags, { env, cwd });
    expect(await server.rows('SELECT 1')).toEqual([[1]]);
  });
});

describe('stopping', () => {
  it('on SIGTERM admits no more, lets a query end by itself, and exits 0', async () => {
    const server = await spawnServer(['--shutdown-grace=50s']);
    const reply = await server.query('FROM range(5_000_000)', 'text/csv');
    server.child.kill('SIGTERM');
    await server.untilPrinted(/Stopping/);

    await expect(server.rows('SELECT 1')).rejects.toThrow('shutting down');
    expect([(await server.fetch('/readyz')).status, (await server.fetch('/healthz')).status]).toEqual([
      503, 200,
    ]);
    expect((await reply.text()).endsWith('\n4999999\n')).toBe(true);
    expect((await server.ended).code).toBe(0);
  });

  it('interrupts what outlasts the grace period, rolls back, and checkpoints', async () => {
    const [dataDir, database] = [newFolder(), join(newFolder(), 'kept.duckdb')];
    const server = await spawnServer([
      '--shutdown-grace=100ms',
      `--database=${database}`,
      `--data-dir=${dataDir}`,
    ]);
    await server.rows('CREATE TABLE t AS SELECT 1 AS n');
    await (await server.resp()).execute('BEGIN; INSERT INTO t VALUES (2)');
    const { reply } = await startEndless(server, 'slow');

    server.child.kill('SIGTERM');
    expect(await reply).toMatchObject({ status: 503, code: 'unavailable' });
    expect((await server.ended).code).toBe(0);
    expect([existsSync(`${database}.wal`), readdirSync(join(dataDir, 'spill'))]).toEqual([false, []]);
    const plain = await plainDuckDb(database);
    expect(await plain.rows('FROM t')).toEqual([[1]]);
    plain.close();
  });

  it('keeps what was committed through a kill, and can then serve it read-only', async () => {
    const flags = [`--database=${join(newFolder(), 'kept.duckdb')}`, `--data-dir=${newFolder()}`];
    const killed = await spawnServer(flags);
    await killed.rows('CREATE TABLE t AS SELECT 1 AS n');
    killed.child.kill('SIGKILL');
    await killed.ended;

    const server = await spawnServer([...flags, '--readonly']);
    expect(await (await server.query('DELETE FROM t')).json()).toMatchObject({ code: 'forbidden' });
    expect(await server.rows('FROM t')).toEqual([[1]]);
  });

  it('stops during long start-up SQL, while it is alive but not ready', async () => {
    const dataDir = newFolder();
    const server = launch(process.execPath, [
      CLI,
      'serve',
      ...isolatedFlags(dataDir),
      `--init-sql=${ENDLESS}`,
    ]);
    const url = await vi.waitUntil(() => new DataFolder(dataDir).findServer()?.url, 30_000);
    expect([(await fetch(`${url}/healthz`)).status, (await fetch(`${url}/readyz`)).status]).toEqual([
      200, 503,
    ]);
    server.child.kill('SIGTERM');
    expect((await server.ended).code).toBe(0);
  });

  it('stops when npm start alone gets SIGTERM', async () => {
    const server = await onceReady(launch('npm', ['start', '--', ...isolatedFlags()], { cwd: ROOT }));
    server.child.kill('SIGTERM');
    expect((await server.ended).stderr).toContain('"msg":"Stopped"');
  });

  it('stops cleanly at Ctrl-C under npm start', async () => {
    const server = await onceReady(launch('npm', ['start', '--', ...isolatedFlags()], { cwd: ROOT }));
    process.kill(-server.child.pid!, 'SIGINT');
    expect((await server.ended).stderr).toContain('"msg":"Stopped"');
  });
});

it('keeps the files of its secrets from all grants, and on request exits when DuckDB is broken', async () => {
  const tokenFile = newFile('token', 'a-secret-token');
  const server = await spawnServer(['--exit-when-broken', `--database=${newFolder()}/a.duckdb`], {
    env: { PERIGEE_AUTH_TOKEN_FILE: tokenFile },
  });
  const user = await userWith(server, ['read *']);
  await expect(user.rows(`FROM read_text('${dirname(tokenFile)}/*')`)).rejects.toThrow(
    "the server's own files",
  );

  const fatal = "CREATE TABLE t AS SELECT 1; SET debug_checkpoint_abort = 'before_header'; CHECKPOINT";
  expect((await server.query(fatal)).status).toBe(503);
  expect(await server.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('fatal error') });
});
