import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newDatabase } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { expectWork, makeWork, startWriters } from '../../support/kept-work.js';
import { SESSIONS } from '../../support/permissions.js';
import { spawnLoneServer } from '../../support/processes.js';
import { DEEP_JSON, ENDLESS, slowMatch } from '../../support/queries.js';
import type { ServerClients } from '../../support/server.js';
import { addSource, PATIENTLY, TestSource } from '../../support/sources.js';

// Forms of DuckDB's faults that the server cannot prevent.
const CRASH = `SELECT (${DEEP_JSON})::JSON::VARIANT IS NULL`;
const RUNAWAY = slowMatch('ILIKE', '%the%c_t%on%mat%dog%');
const FATAL = "CREATE TABLE doomed AS SELECT 1; SET debug_checkpoint_abort = 'before_header'; CHECKPOINT";

const answerTo = (client: ServerClients, sql: string, fields = {}) =>
  client.query(sql, undefined, fields).then(
    (reply) => reply.json(),
    () => 'cut',
  );

const failuresOf = async (server: ServerClients) =>
  (await server.audit('event=server.failure')).filter(({ event }) => event === 'server.failure');

function isAlive(pid: number) {
  try {
    // A process that has ended stays listed until it is reaped, which a container may never do.
    return (
      process.kill(pid, 0) &&
      !(process.platform === 'linux' && / Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')))
    );
  } catch {
    return false;
  }
}

describe('a crash', () => {
  it('costs no work, is on record with its statement, and cannot be repeated', async () => {
    const server = await spawnLoneServer();
    await makeWork(server);
    const [reader, other] = [await newUser(server, ['reader']), await newUser(server, ['reader'])];
    const secret = `${CRASH} -- password = 'hush'`;

    expect(await answerTo(reader, secret)).toBe('cut');
    await server.untilRestarts(1);
    await expectWork(other);
    const statements = [{ caller: reader.name, sql: expect.stringContaining('::VARIANT') }];
    expect(server.logs()).toContainEqual(expect.objectContaining({ level: 'fatal', cause: 'crash' }));
    expect(server.logs().find(({ cause }) => cause)).toMatchObject({
      detail: expect.stringMatching(/SIG(SEGV|BUS|ILL)/),
      statements,
    });
    expect(await failuresOf(server)).toMatchObject([{ outcome: 'crash' }]);
    const rows = await server.audit('event=server.failure.statement');
    expect(rows).toMatchObject([
      { actor: reader.name, protocol: 'http', sql: expect.stringContaining('::VARIANT') },
    ]);
    expect(server.output().stderr + JSON.stringify(rows)).not.toContain('hush');
    expect(await answerTo(reader, secret)).toMatchObject({
      code: 'forbidden',
      detail: expect.stringContaining('made the server restart'),
    });
    await expectWork(reader);

    // Beside other statements the culprit is unknown, and shows by being there twice.
    const writers = await startWriters(server);
    for (const restarts of [2, 3]) {
      const bystander = answerTo(other, `${ENDLESS} -- ${restarts}`, { id: 'slow' });
      await vi.waitUntil(async () => (await other.stateOf('slow')).state === 'running', PATIENTLY);
      await Promise.all([answerTo(reader, CRASH.replaceAll('100000', `10000${restarts}`)), bystander]);
      await server.untilRestarts(restarts);
    }
    expect(await answerTo(reader, CRASH)).toMatchObject({ code: 'forbidden' });
    await writers.stopAndVerify();
    await expectWork(other);
    expect([server.restarts(), server.output().stdout.match(/Perigee .* is ready/g).length]).toEqual([3, 1]);
  });

  it("in a source's load fails that source, and no other", async () => {
    const server = await spawnLoneServer();
    await makeWork(server);
    await server
      .call('POST /api/admin/sources', { name: 'bad', sql: CRASH, required: true })
      .catch(() => undefined);
    await server.untilRestarts(1);
    const bad = new TestSource(server, 'bad');
    await bad.until({ state: 'failed', error: expect.stringContaining('restart') });
    await expectWork(server);
    expect(await bad.change({ sql: 'SELECT 1' })).toMatchObject({ state: 'ready' });
  });

  it('runs again only that part of the start-up SQL whose effect it has lost', async () => {
    const server = await spawnLoneServer([
      `--init-sql=CREATE TABLE t (n INT); INSERT INTO t VALUES (1); CREATE OR REPLACE TABLE u AS SELECT 1; CREATE MACRO m() AS 5;
      CREATE SCHEMA s; DROP TABLE IF EXISTS v; CREATE TABLE v AS SELECT 1; SET GLOBAL default_order = 'DESC';
      ATTACH ':memory:' AS scratch; CREATE TABLE scratch.copy AS FROM t; INSERT INTO t FROM scratch.copy;
      CREATE TABLE stage AS SELECT 1; ANALYZE stage; DROP TABLE stage; PREPARE p AS INSERT INTO u VALUES (?); EXECUTE p(9)`,
    ]);
    await server.rows('INSERT INTO t VALUES (2); INSERT INTO u VALUES (2); INSERT INTO v VALUES (2)');
    process.kill(server.serverPid(), 'SIGKILL');
    await server.untilRestarts(1);
    expect(await server.rows('FROM scratch.copy ORDER BY n')).toEqual([[2], [1], [1]]);
    expect(await server.rows('SELECT m(), (SELECT count(*) FROM t), count(*) FROM u, v')).toEqual([
      [5, 3, 6],
    ]);
  });
});

it('restarts after a fatal error of DuckDB, and names it', async () => {
  const server = await spawnLoneServer();
  await makeWork(server);
  const writers = await startWriters(server);
  await vi.waitUntil(
    async () => (await answerTo(server, FATAL.replace('TABLE', 'OR REPLACE TABLE'))).code === 'unavailable',
    PATIENTLY,
  );
  await server.untilRestarts(1);
  await writers.stopAndVerify();
  await expectWork(server);
  expect(await failuresOf(server)).toMatchObject([
    { outcome: 'fatal_error', details: { detail: expect.stringContaining('Checkpoint aborted') } },
  ]);
  expect(await server.audit('event=server.failure.statement')).not.toEqual([]);
});

describe('a query that does not stop', () => {
  it('is answered at its deadline, gives up its place, and is ended by a restart', async () => {
    const server = await spawnLoneServer(['--max-concurrent-queries=1', '--threads=1']);
    await makeWork(server);
    const [reader, other] = [await newUser(server, ['reader']), await newUser(server, ['reader'])];
    expect(await answerTo(reader, RUNAWAY, { timeoutSeconds: 1 })).toMatchObject({ code: 'timed_out' });
    await expectWork(other);
    expect([server.restarts(), (await server.call('GET /api/admin/queries')).body.items.length]).toEqual([
      0, 1,
    ]);

    await server.untilRestarts(1);
    await expectWork(other);
    expect(await server.audit('event=server.failure.statement')).toMatchObject([
      { actor: reader.name, outcome: 'runaway_query', sql: RUNAWAY, details: { isCulprit: true } },
    ]);
    expect(await answerTo(reader, RUNAWAY)).toMatchObject({ code: 'forbidden' });
  });

  it('causes no restart while it only waits, however many small queries run beside it', async () => {
    const [server, pipe] = [await spawnLoneServer(['--threads=1']), join(newFolder(), 'silent.csv')];
    execFileSync('mkfifo', [pipe]);
    expect(await answerTo(server, `FROM read_csv('${pipe}')`, { timeoutSeconds: 1 })).toMatchObject({
      code: 'timed_out',
    });
    // Past the 15 s after which one that computes is given up.
    for (const until = Date.now() + 18_000; Date.now() < until; await sleep(20))
      expect(await server.rows('SELECT count(*) FROM range(300000)', { cache: false })).toEqual([[300000]]);
    expect((await server.call('GET /api/admin/queries')).body.items).toHaveLength(1);
  });

  it('is answered on every protocol, and does not hold SIGTERM up', async () => {
    const server = await spawnLoneServer([
      '--query-timeout=1s',
      '--shutdown-grace=1s',
      '--threads=1',
      '--cache-size=0',
    ]);
    await server.rows('CREATE TABLE t AS SELECT 1 AS n');
    const write = answerTo(server, `INSERT INTO t ${RUNAWAY}`);
    await Promise.all(
      Object.values(SESSIONS).map(async (open) =>
        expect((await open(server, server))(RUNAWAY)).rejects.toThrow('ran past its limit'),
      ),
    );
    expect(await write).toMatchObject({
      code: 'timed_out',
      detail: expect.stringContaining('may still take effect'),
    });
    expect(await server.stop()).toBe(0);

    const next = await spawnLoneServer([], server.dataDir);
    expect(await next.rows('FROM t')).toEqual([[1]]);
    expect(await failuresOf(next)).toMatchObject([{ outcome: 'stop_timeout' }]);
  });
});

describe('memory that DuckDB does not count', () => {
  it('is freed by an interrupt', async () => {
    const server = await spawnLoneServer(['--memory-limit=256MB']);
    await makeWork(server);
    const reader = await newUser(server, ['reader']);
    expect(await answerTo(reader, 'SELECT median(a.i + b.i) FROM keep a, keep b')).toMatchObject({
      code: 'out_of_memory',
      detail: expect.stringContaining('over its ceiling'),
    });
    await expectWork(reader);
    expect(server.restarts()).toBe(0);
  });

  // On a server of its own, and far above the ceiling of 1.4 GB. If memory dips below that after the
  // interrupt, the limit for runaway queries comes first and is recorded as the cause.
  it('is freed by a restart if the interrupt goes unnoticed', async () => {
    const server = await spawnLoneServer(['--memory-limit=256MB']);
    await makeWork(server);
    const reader = await newUser(server, ['reader']);
    // The match holds its text of 2.1 GB, and notices no interrupt.
    const text = "repeat('the cat sat on a mat ', 100_000_000 + range)";
    await answerTo(reader, `SELECT ${text} LIKE '%the%c_t%on%mat%dog%' FROM range(1)`);
    await server.untilRestarts(1);
    await expectWork(reader);
    expect(await failuresOf(server)).toMatchObject([{ outcome: 'memory' }]);
  });
});

describe('kill -9', () => {
  it('of the server loses no acknowledged write, and of its parent leaves no process', async () => {
    const server = await spawnLoneServer();
    const writers = await startWriters(server);
    for (const restarts of [1, 2]) {
      const before = writers.acknowledged.length;
      await vi.waitUntil(() => writers.acknowledged.length > before + 10, PATIENTLY);
      process.kill(server.serverPid(), 'SIGKILL');
      await server.untilRestarts(restarts);
    }
    await writers.stopAndVerify();

    const pidFile = join(server.dataDir, 'postgres/postmaster.pid');
    const pids = [server.serverPid(), parseInt(readFileSync(pidFile, 'utf8'))];
    expect(pids.map(isAlive)).toEqual([true, true]);
    await answerTo(server, RUNAWAY, { timeoutSeconds: 1 });
    server.child.kill('SIGKILL');
    await vi.waitUntil(() => !pids.some(isAlive) && !existsSync(pidFile), PATIENTLY);
  });

  it('of a server that is alone on its own Postgres does not make it its own replica', async () => {
    const server = await spawnLoneServer([`--metadata-url=${await newDatabase()}`]);
    process.kill(server.serverPid(), 'SIGKILL');
    await server.untilRestarts(1);
    await addSource(server, { sql: 'SELECT 1' });
    expect(await server.rows('CREATE TABLE t AS SELECT 1; FROM t')).toEqual([[1]]);
  });
});

it('exits with 1 in place of a restart on request, and keeps the quarantine for the next start', async () => {
  const [flags, dataDir] = [['--exit-when-broken'], newFolder()];
  const first = await spawnLoneServer(flags, dataDir);
  await answerTo(first, CRASH);
  expect(await first.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('::VARIANT') });

  const second = await spawnLoneServer(flags, dataDir);
  expect(await answerTo(second, CRASH)).toMatchObject({ code: 'forbidden' });
  expect([await second.stop(), existsSync(join(dataDir, 'quarantine.json'))]).toEqual([0, false]);
});
