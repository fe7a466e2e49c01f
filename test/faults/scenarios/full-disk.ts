import { mkdirSync, rmSync, statfsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { logIn, newUser } from '../../support/accounts.js';
import { newFolder } from '../../support/folders.js';
import { expectWork, makeWork } from '../../support/kept-work.js';
import { CLI, launch, onceReady, supervised } from '../../support/processes.js';
import { isolatedFlags } from '../../support/server.js';
import { eventually } from '../form.js';

/** The built-in Postgres must be able to run as a user who is not root. */
const OWN_MOUNTS = process.getuid() === 0 ? ['--mount'] : ['--map-current-user', '--keep-caps', '--mount'];

/** A server with no flags, whose whole data folder is on a small disk that no other process sees. */
async function startOnSmallDisk() {
  const dataDir = join(newFolder(), 'data');
  mkdirSync(dataDir);
  const mount = ['sh', '-c', 'mount -t tmpfs -o size=320m,mode=0700 tmpfs "$0" && exec "$@"', dataDir];
  const flags = [...isolatedFlags(dataDir), '--auth-token=a-token'];
  const program = launch('unshare', [...OWN_MOUNTS, ...mount, process.execPath, CLI, 'serve', ...flags]);
  const seen = `/proc/${program.child.pid}/root${dataDir}`;
  const server = await onceReady(program, undefined, 'a-token');
  return Object.assign(server, supervised(server, seen));
}

const INSERT = 'INSERT INTO hoard SELECT hash(range) FROM range(500_000)';
const NO_ROOM = { status: 507, code: 'out_of_memory' };

export function fullDisk() {
  it('refuses writes on a full disk, goes on with reads and logins, and takes writes again after a DROP', async () => {
    const server = await startOnSmallDisk();
    await makeWork(server);
    const writer = await newUser(server, ['writer']);
    const answerTo = async (sql: string) => (await writer.query(sql)).json();
    for (const fill of [INSERT, INSERT.replace('500_000', '500_000_000')]) {
      await eventually(() => writer.rows('CREATE TABLE hoard (h UBIGINT)'));
      let [acknowledged, answer] = [0, undefined];
      while ((answer = await answerTo(fill)).rows) acknowledged++;
      expect(answer).toMatchObject(NO_ROOM);
      expect(await writer.rows('SELECT count(*) FROM hoard')).toEqual([[acknowledged * 500_000]]);
      await expectWork(writer);
      expect((await logIn(server, writer.name)).status).toBe(200);
      await writer.rows('DROP TABLE hoard');
    }
    await eventually(() => writer.rows('CREATE TABLE later AS FROM keep'));
    expect(server.restarts()).toBe(0);
  });

  it('restarts on a disk that another program has filled', async () => {
    const server = await startOnSmallDisk();
    await makeWork(server);
    const reader = await newUser(server, ['reader']);
    await eventually(async () =>
      expect(statSync(join(server.dataDir, 'disk-reserve')).size).toBe(32 * 2 ** 20),
    );
    const [ballast, { bavail, bsize }] = [join(server.dataDir, 'ballast'), statfsSync(server.dataDir)];
    writeFileSync(ballast, Buffer.alloc(bavail * bsize - 2 ** 16));
    await eventually(async () =>
      expect(await (await server.query('UPDATE keep SET i = i')).json()).toMatchObject(NO_ROOM),
    );

    process.kill(server.serverPid(), 'SIGKILL');
    await server.untilRestarts(1);
    await expectWork(reader);
    expect(await (await server.query('CREATE TABLE t (n INT)')).json()).toMatchObject(NO_ROOM);
    rmSync(ballast);
    await eventually(() => server.rows('CREATE TABLE t (n INT)'));
  });
}
