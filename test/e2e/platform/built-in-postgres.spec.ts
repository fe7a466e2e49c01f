import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, it, vi } from 'vitest';
import { loadSettings } from '#platform/config';
import { createLogger, loadBackups } from '#server';
import { enrolledUser, logIn, newUser, PASSWORD } from '../../support/accounts.js';
import { inPostgres, newDatabase } from '../../support/databases.js';
import { newFile, newFolder } from '../../support/folders.js';
import { created, newRole } from '../../support/permissions.js';
import { perigee, run, spawnServer } from '../../support/processes.js';
import { isolatedFlags, ServerClients, startTestServer } from '../../support/server.js';
import { SoftwarePasskey } from '../../support/software-passkey.js';
import { PATIENTLY } from '../../support/sources.js';

const pidFile = (folder: string) => join(folder, 'postgres/postmaster.pid');
function postmaster(folder: string) {
  const lines = fs.readFileSync(pidFile(folder), 'utf8').split('\n');
  return { pid: Number(lines[0]), socketFolder: lines[4] };
}

async function stop(server: Awaited<ReturnType<typeof spawnServer>>) {
  server.child.kill('SIGTERM');
  expect((await server.ended).code).toBe(0);
}

describe('the built-in Postgres', () => {
  it('keeps users through a stop and a kill -9, and never outlives the server', async () => {
    const folder = join(newFolder(), `a b,é ${'long'.repeat(30)}`);
    const start = () => spawnServer([`--data-dir=${folder}`]);
    const first = await start();
    const user = await newUser(first);
    await user.rows("SELECT 'last words'");
    const stopped = postmaster(folder);
    await stop(first);
    expect([fs.existsSync(pidFile(folder)), fs.existsSync(stopped.socketFolder)]).toEqual([false, false]);

    const second = await start();
    expect(await second.audit('event=statement')).toMatchObject([{ sql: "SELECT 'last words'" }]);
    const killed = postmaster(folder);
    second.child.kill('SIGKILL');
    await vi.waitUntil(() => !fs.existsSync(pidFile(folder)) && !fs.existsSync(killed.socketFolder), 30_000);

    // As after a power cut, when its process id has gone to another program.
    fs.writeFileSync(pidFile(folder), `${process.pid}\n${folder}\n0\n5432\n${killed.socketFolder}\n`);
    expect(await (await start()).as(user.token).rows('SELECT 2')).toEqual([[2]]);
  });

  it('starts again when it is killed, and refuses a second server meanwhile', async () => {
    const folder = newFolder();
    const server = await spawnServer([`--data-dir=${folder}`]);
    const { name } = await newUser(server);
    process.kill(postmaster(folder).pid, 'SIGKILL');
    await server.untilPrinted(/is started again/);
    expect(await perigee(['serve', ...isolatedFlags(folder)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`in use by the server at ${server.url}`),
    });
    await expect.poll(async () => (await logIn(server, name)).status, { timeout: 50_000 }).toBe(200);
  });

  it('recovers from the loss of its socket, and stops though it is paused', async () => {
    const folder = newFolder();
    const server = await spawnServer([`--data-dir=${folder}`], { env: { TMPDIR: newFolder() } });
    fs.rmSync(dirname(postmaster(folder).socketFolder), { recursive: true });
    await server.untilPrinted(/is started again/);
    await expect
      .poll(async () => (await server.call('GET /api/admin/users')).status, { timeout: 50_000 })
      .toBe(200);
    process.kill(postmaster(folder).pid, 'SIGSTOP');
    await stop(server);
    expect(fs.existsSync(pidFile(folder))).toBe(false);
  });

  it('takes a copy of a live folder for a folder of its own', async () => {
    const [folder, copy] = [newFolder(), join(newFolder(), 'copy')];
    const original = await spawnServer([`--data-dir=${folder}`]);
    await run('cp', ['-a', folder, copy]);
    await newUser(original);
    const { pid } = postmaster(folder);
    expect((await perigee(['admin', 'users', 'list', '--data-dir', copy])).stderr).toContain(
      'No server is running',
    );
    expect((await perigee(['backup', join(newFolder(), 'a'), '--data-dir', copy])).stderr).toContain(
      'users: 0',
    );
    expect([postmaster(folder).pid, original.output().stderr]).toEqual([
      pid,
      expect.not.stringContaining('has stopped'),
    ]);
  });

  it('refuses a folder of another major version', async () => {
    const folder = newFolder();
    fs.mkdirSync(join(folder, 'postgres'));
    fs.writeFileSync(join(folder, 'postgres/PG_VERSION'), '99\n');
    expect(await perigee(['serve', ...isolatedFlags(folder)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('written by Postgres 99'),
    });
  });
});

describe('backups', () => {
  const content = (path: string) => gunzipSync(fs.readFileSync(path)).toString();

  it("round-trips a running server's metadata into a new folder, past a new key", async () => {
    const [from, to, file, again] = [
      newFolder(),
      newFolder(),
      join(newFolder(), 'a'),
      join(newFolder(), 'b'),
    ];
    const server = await spawnServer([`--data-dir=${from}`]);
    const user = await enrolledUser(server);
    await created(server, 'credentials', { name: 'web', scope: 'http://127.0.0.1:9', bearerToken: 'hush' });
    expect((await server.call('POST /api/admin/keys/rotate')).body.resealed).toBe(2);
    await created(server, 'sources', { name: 's', sql: 'SELECT 1' });
    await created(server, 'schedules', { name: 'once', sql: 'SELECT 1', afterSeconds: 0 });
    const lastRun = async () => (await server.call('GET /api/admin/schedules/once')).body.lastRun?.state;
    await expect.poll(lastRun, PATIENTLY).toBe('succeeded');
    await user.call('POST /api/admin/invites');
    await user.call('POST /v1/tickets', { no_expiry: true, payload: 'é\n' });
    const role = await newRole(
      server,
      ['select main.*'],
      [{ table: 'main.t', filter: 'true', beforeTable: true }],
    );
    await created(server, 'quotas', { role, resultRows: 5 });
    await user.call('POST /api/saved-queries', { name: 'é', sql: 'SELECT 1' });
    const site = new ServerClients(
      server.url.replace('127.0.0.1', 'localhost'),
      server.respAddress,
      user.token,
    );
    const options = (await site.call('POST /api/auth/passkeys/options', { password: PASSWORD })).body;
    await site.call('POST /api/auth/passkeys', {
      name: 'key',
      response: new SoftwarePasskey(site.url).create(options),
    });
    await user.rows("SELECT 'é\u2028\r\n'");
    await server.audit('');
    expect((await perigee(['backup', file, '--metadata-only', '--data-dir', from])).code).toBe(0);
    expect(fs.statSync(file).mode & 0o777).toBe(0o600);
    expect((await perigee(['restore', file, '--data-dir', from, '--replace'])).stderr).toContain(
      'Stop it first',
    );

    expect((await perigee(['restore', file, '--data-dir', to])).code).toBe(0);
    await perigee(['backup', again, '--metadata-only', '--data-dir', to]);
    const rows = (path: string) =>
      content(path)
        .split('\n')
        .filter((line) => !/metadata\.restore|is_only/.test(line))
        .toSorted();
    expect(rows(again)).toEqual(rows(file));
    expect(content(file)).not.toMatch(/^"\w+"\n["n]/m);

    const restored = await spawnServer([`--data-dir=${to}`]);
    expect((await logIn(restored, user.name, PASSWORD, { code: user.nextCode() })).status).toBe(200);
    expect((await restored.as(user.token).call('GET /api/admin/audit/verify')).body.intact).toBe(true);
  });

  it('restores into another Postgres only what is whole, and only when told to replace', async () => {
    const [source, target, file] = [await startTestServer(), await startTestServer(), join(newFolder(), 'a')];
    const [{ name }, { name: replaced }] = [await enrolledUser(source), await newUser(target)];
    await perigee([
      'backup',
      file,
      '--metadata-url',
      source.settings.metadataUrl,
      '--data-dir',
      source.settings.dataDir,
      '--without-keys',
      '--metadata-only',
    ]);
    const url = target.settings.metadataUrl;
    const restore = async (path: string, ...flags: string[]) =>
      (await perigee(['restore', path, '--metadata-url', url, '--data-dir', newFolder(), ...flags])).stderr;
    const names = async () =>
      (await inPostgres(url, 'SELECT name FROM perigee.users')).map((row) => row.name);
    // In this process, which is much quicker.
    const refusal = async (path: string, mayReplace = true) => {
      const { settings } = loadSettings([`--metadata-url=${url}`, `--data-dir=${newFolder()}`], []);
      return (await loadBackups())
        .restore(settings, createLogger('error'), path, { mayReplace })
        .catch(String);
    };
    expect(await refusal(file)).toContain('Stop every replica');
    await target.stop();

    expect(await refusal(file, false)).toContain('--replace');
    for (const [bytes, reason] of [
      [fs.readFileSync(file).subarray(0, -20), 'not a whole backup'],
      [gzipSync(content(file).replace(/null\n$/, '')), 'cut short'],
      [gzipSync(content(file).replace('Identity', 'Future')), 'newer release'],
      [gzipSync('{}'), 'not a backup'],
    ] as const)
      expect(await refusal(newFile('bad', bytes))).toContain(reason);
    expect(await names()).toEqual([replaced]);

    await inPostgres(url, 'CREATE VIEW report AS SELECT name FROM perigee.users');
    expect(await restore(file, '--replace')).toMatch(/^Restored[^]*--encryption-key/);
    expect(await inPostgres(url, 'SELECT name FROM report')).toEqual([{ name }]);
  });

  it('replaces an older backup, through a link too, and no other file', async () => {
    const server = await startTestServer();
    const backUp = (path: string) =>
      perigee([
        'backup',
        path,
        '--metadata-only',
        '--metadata-url',
        server.settings.metadataUrl,
        '--data-dir',
        newFolder(),
      ]);
    const [file, link, other] = [
      join(newFolder(), 'a'),
      join(newFolder(), 'link'),
      newFile('my.duckdb', 'tables'),
    ];
    await backUp(file);
    fs.symlinkSync(file, link);
    const { name } = await enrolledUser(server);
    expect((await backUp(link)).stderr).toContain('keys that are not here');
    expect([
      content(file).includes(name),
      (await backUp(other)).code,
      fs.readFileSync(other, 'utf8'),
    ]).toEqual([true, 2, 'tables']);
  });

  it('writes no file where there is nothing to back up', async () => {
    const folder = newFolder();
    for (const flags of [
      ['--data-dir', folder],
      ['--metadata-url', await newDatabase(), '--data-dir', folder],
    ])
      expect(await perigee(['backup', join(folder, 'a'), ...flags])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('no metadata'),
      });
    expect(fs.readdirSync(folder)).toEqual([]);
  });
});
