import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { enrolledUser, logIn, newUser, PASSWORD } from '../support/accounts.js';
import { newDatabase } from '../support/databases.js';
import { drop } from '../support/dropping.js';
import { newFolder } from '../support/folders.js';
import { brief, created, userWith } from '../support/permissions.js';
import { launch, onceReady, perigee, run, spawnLoneServer } from '../support/processes.js';
import { isolatedFlags, KEY, startTestServer } from '../support/server.js';
import { SoftwarePasskey } from '../support/software-passkey.js';
import { addSource, folderWith, numbers, PATIENTLY, TestSource } from '../support/sources.js';
import { installRelease, RELEASES } from '../tools/install.js';
import { EXTENSIONS } from './wheels.js';

describe.each(RELEASES)('what the release %s stored', (commit) => {
  it('opens whole, from its data folder and from its backup, with the meaning of `memory.…`', async () => {
    const [command, dataDir, backup] = [installRelease(commit), newFolder(), join(newFolder(), 'backup.gz')];
    const lake = [EXTENSIONS, `--lake=${newFolder()}`];
    const old = await onceReady(
      launch(process.execPath, [command, 'serve', ...isolatedFlags(dataDir), ...lake]),
    );
    await addSource(old, {
      name: 'bill',
      uri: folderWith({ 'a.csv': 'acct,cost\na,1\nb,2\n' }),
      required: true,
    });
    await addSource(old, {
      name: 'total',
      sql: 'SELECT sum(cost) AS n FROM memory.main.bill',
      required: true,
    });
    await addSource(old, {
      name: 'dropped',
      uri: (await drop(old, 'a.csv', numbers(8))).uri,
      required: true,
    });
    await old.rows('CREATE TABLE lake.t AS SELECT 42');
    const admin = await enrolledUser(old);
    const customer = await userWith(
      old,
      ['select memory.main.bill'],
      [{ table: 'memory.main.bill', filter: "acct = 'a'" }],
    );
    await customer.call('POST /api/saved-queries', { name: 'mine', sql: 'FROM memory.main.bill' });
    await created(old, 'schedules', {
      name: 'copy',
      sql: 'CREATE OR REPLACE TABLE memory.main.copy AS FROM memory.main.total',
      cron: '0 0 1 1 *',
    });
    expect((await run(process.execPath, [command, 'backup', backup, `--data-dir=${dataDir}`])).code).toBe(0);
    old.child.kill('SIGTERM');
    expect((await old.ended).code).toBe(0);

    const restored = newFolder();
    expect((await perigee(['restore', backup, `--data-dir=${restored}`])).code).toBe(0);
    for (const [folder, flags] of [
      [dataDir, lake],
      [restored, []],
    ] as const) {
      const server = await spawnLoneServer([...flags], folder);
      expect((await logIn(server, admin.name, PASSWORD)).body.token).toBeUndefined();
      expect(
        (await logIn(server, admin.name, PASSWORD, { code: admin.nextCode() })).body.token,
      ).toBeDefined();
      const [{ sql }] = (await server.as(customer.token).call('GET /api/saved-queries')).body.items;
      expect(await server.as(customer.token).rows(sql)).toEqual([['a', 1]]);
      await expect(server.as(customer.token).rows('FROM total')).rejects.toThrow('select on');
      expect(await new TestSource(server, 'dropped').values()).toEqual([8]);
      expect((await server.call('POST /api/admin/schedules/copy/runs', {})).status).toBe(202);
      await expect.poll(() => server.rows('FROM copy').then(brief, String), PATIENTLY).toBe('3');
      // That release's backup has no lake.
      expect(await server.rows('FROM lake.t').then(brief, () => 'none')).toBe(
        folder === dataDir ? '42' : 'none',
      );
      expect((await server.call('GET /api/admin/audit/verify')).body.intact).toBe(true);
      expect(await server.stop()).toBe(0);
    }
  });

  it('serves tokens beside a replica that has migrated, but lets no one in on a password alone', async () => {
    const site = 'https://data.example';
    const shared = [
      `--metadata-url=${await newDatabase()}`,
      `--encryption-key=${KEY}`,
      `--public-url=${site}`,
    ];
    const old = await onceReady(
      launch(process.execPath, [installRelease(commit), 'serve', ...isolatedFlags(newFolder()), ...shared]),
    );
    const user = await newUser(old);
    const options = (await user.call('POST /api/auth/passkeys/options', { password: PASSWORD })).body;
    const response = new SoftwarePasskey(site).create(options);
    const [code] = (await user.call('POST /api/auth/passkeys', { name: 'laptop', response })).body
      .backupCodes;

    const current = await startTestServer(...shared);
    expect((await logIn(old, user.name)).status).toBe(500);
    expect((await logIn(current, user.name)).body.methods).toEqual(['code', 'passkey']);
    const login = (await logIn(current, user.name, PASSWORD, { code })).body;
    expect(await old.as(login.token).rows('SELECT 1')).toEqual([[1]]);
    old.child.kill('SIGTERM');
    expect((await old.ended).code).toBe(0);
  });
});
