import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { newDatabase } from '../support/databases.js';
import { newFolder } from '../support/folders.js';
import { describeJobs, eventually, type JobStore, startJobs } from '../support/job-suite.js';
import { spawnServer } from '../support/processes.js';
import { installRedis } from '../tools/install.js';

const PASSWORD = 'p@ss/word-of-redis';
const urlOf = (port: number, password = PASSWORD) =>
  `redis://:${encodeURIComponent(password)}@127.0.0.1:${port}`;

let program: string;
let shared: Awaited<ReturnType<typeof startRedis>>;
let metadataUrl: string;

async function freePort() {
  const holder = createServer().listen(0, '127.0.0.1');
  await once(holder, 'listening');
  const { port } = holder.address() as AddressInfo;
  await once(holder.close(), 'close');
  return port;
}

/** It keeps nothing on disk, so a restart loses all. */
async function startRedis(port: number) {
  const flags = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--requirepass', PASSWORD];
  const child = spawn(program, flags, { cwd: newFolder(), stdio: 'ignore' });
  const ended = once(child, 'close');
  const client = new Redis(urlOf(port), { retryStrategy: () => 50, maxRetriesPerRequest: 400 }).on(
    'error',
    () => undefined,
  );
  await client.ping();
  const kill = async () => {
    client.disconnect();
    child.kill('SIGKILL');
    await ended;
  };
  return { port, client, kill };
}

async function breakable(store: JobStore): ReturnType<JobStore['breakable']> {
  const sockets = new Set<Socket>();
  let state = 'up';
  const set = (next: string) => {
    state = next;
    if (state !== 'silent') for (const socket of sockets) socket.destroy();
  };
  const proxy = createServer((client) => {
    if (state === 'down') return client.destroy();
    const redis = connect(shared.port, '127.0.0.1');
    for (const [from, to] of [
      [client, redis],
      [redis, client],
    ]) {
      sockets.add(from);
      from.on('error', () => undefined).on('close', () => sockets.delete(from) && to.end());
      from.on('data', (bytes) => state === 'up' && to.write(bytes));
    }
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    set('down');
  });
  return { store: { ...store, redisUrl: urlOf((proxy.address() as AddressInfo).port) }, set };
}

beforeAll(async () => {
  program = installRedis();
  [shared, metadataUrl] = [await startRedis(await freePort()), await newDatabase()];
}, 300_000);
afterAll(() => shared?.kill());

describeJobs('Redis', async () => {
  const { client, port } = shared;
  const store: JobStore = {
    metadataUrl,
    redisUrl: urlOf(port),
    breakable: () => breakable(store),
    wipe: () => client.flushall(),
    async count(text) {
      const [leases] = await client.keys('*:leases');
      const names = [...(await client.keys('*')), ...(leases ? await client.zrange(leases, 0, '-1') : [])];
      // A worker's wake-up call comes and goes.
      return names.filter((name) => name.includes(text) && !name.endsWith(':marker')).length;
    },
  };
  return store;
});

it('keeps the queues of two installations apart', async () => {
  const redisUrl = urlOf(shared.port);
  const options = { name: 'same', scope: 'cluster' } as const;
  const one = (await startJobs({ metadataUrl, redisUrl })).open(options);
  const other = (await startJobs({ metadataUrl: await newDatabase(), redisUrl })).open(options);
  await one.add('key', 'hold one');
  await one.sees('hold one');
  await other.add('key', 'other');
  await other.sees('other');
  expect(one.seen()).toEqual(['hold one']);
});

it.each([
  ['password', () => urlOf(shared.port, 'a-wrong-password'), /WRONGPASS/],
  ['port', async () => urlOf(await freePort()), /ECONNREFUSED/],
  ['database', () => `${urlOf(shared.port)}/99`, /out of range/],
])('tells of a wrong %s, and shows no password', async (_, url, reason) => {
  const { open, logs } = await startJobs({ metadataUrl, redisUrl: await url() });
  await expect(open().add('a', 'a')).rejects.toThrow('cannot use the Redis of --redis-url');
  expect(logs).toMatchObject([{ level: 'error', reason: expect.stringMatching(reason) }]);
  expect(JSON.stringify(logs)).not.toMatch(/word-of-redis|a-wrong-password/);
});

it('does not start with what is no URL of a Redis', async () => {
  await expect(startJobs({ metadataUrl, redisUrl: 'redis://:pass/word@127.0.0.1:1' })).rejects.toThrow(
    '--redis-url must look like',
  );
});

it('runs schedules through a late start and a restart of Redis, and stops while it is down', async () => {
  const port = await freePort();
  const server = await spawnServer([`--redis-url=${urlOf(port)}`]);
  await server.untilPrinted(/cannot use the Redis of --redis-url/);
  await server.rows('CREATE TABLE ticks (planned TIMESTAMPTZ PRIMARY KEY)');
  const sql = 'INSERT INTO ticks VALUES ($planned_at)';
  await server.call('POST /api/admin/schedules', {
    name: 'tick',
    sql,
    cron: '* * * * * *',
    ifMissed: 'run-all',
  });
  const ticks = async () =>
    (await server.rows('SELECT epoch_ms(planned)::DOUBLE FROM ticks ORDER BY 1')).flat();
  for (let life = 0; life < 2; life++) {
    const [redis, startedAt] = [await startRedis(port), Date.now()];
    onTestFinished(redis.kill);
    await eventually(async () => expect((await ticks()).at(-1)).toBeGreaterThan(startedAt));
    await redis.kill();
  }
  const all = await ticks();
  expect(all).toEqual(all.map((_, at) => all[0] + at * 1000));
  const { items } = (await server.call('GET /api/admin/schedules/tick/runs')).body;
  expect(items.filter(({ error }) => error)).toEqual([]);
  server.child.kill('SIGTERM');
  const { code, stderr } = await server.ended;
  expect(code).toBe(0);
  expect(stderr).not.toContain('word-of-redis');
});
