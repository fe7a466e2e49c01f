import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { inPostgres, newDatabase } from '../../support/databases.js';
import { newFile, newFolder } from '../../support/folders.js';
import { brief, userWith } from '../../support/permissions.js';
import { perigee, spawnLoneServer, spawnServer } from '../../support/processes.js';
import { startTestServer } from '../../support/server.js';
import { addSource, folderWith, numbers, PATIENTLY } from '../../support/sources.js';
import { EXTENSIONS, lakeFlags } from './servers.js';

it('keeps the catalog in the built-in Postgres, through kill -9', async () => {
  const flags = [EXTENSIONS, `--data-dir=${newFolder()}`, `--lake=${join(newFolder(), "it's new")}`];
  const first = await spawnServer(flags);
  expect(first.output().stdout).toMatch(/Lake +lake, in .*it's new/);
  await first.rows('CREATE TABLE lake.t AS SELECT 42');
  first.child.kill('SIGKILL');
  await first.ended;

  const second = await spawnServer(flags);
  expect(brief(await second.rows('FROM lake.t'))).toBe('42');
  second.child.kill('SIGTERM');
  expect((await second.ended).code).toBe(0);
});

it('backs up the catalog in the built-in Postgres, and says that the files are not included', async () => {
  const [place, file, to] = [newFolder(), join(newFolder(), 'backup'), newFolder()];
  const flags = [EXTENSIONS, `--lake=${place}`];
  const first = await spawnLoneServer(flags);
  await first.rows(`
    CREATE TABLE lake.t AS SELECT range AS n, 'é''' AS s FROM range(3); DELETE FROM lake.t WHERE n = 1; CREATE VIEW lake.v AS FROM lake.t`);
  expect((await perigee(['backup', file, `--data-dir=${first.dataDir}`])).stderr).toMatch(
    /and the lake's catalog\.\nNot included: the lake's files/,
  );
  await first.stop();

  const own = [`--data-dir=${newFolder()}`, `--metadata-url=${await newDatabase()}`];
  expect((await perigee(['restore', file, ...own])).stderr).toContain('Give --lake-catalog-url');
  own.push(`--lake-catalog-url=${await newDatabase()}`);
  for (const target of [[`--data-dir=${to}`], own]) {
    expect((await perigee(['restore', file, ...target])).stderr).toContain(`--lake ${place}`);
    const server = await spawnServer([...flags, ...target]);
    expect(brief(await server.rows('FROM lake.v'))).toBe("0,é'|2,é'");
    expect(brief(await server.rows('SELECT count(*) FROM lake.t AT (VERSION => 1)'))).toBe('3');
    expect(brief(await server.rows("INSERT INTO lake.t VALUES (5, ''); SELECT sum(n) FROM lake.t"))).toBe(
      '7',
    );
  }
});

it('makes the lake the default with USE, and keeps the sources out of it', async () => {
  const server = await startTestServer(
    ...(await lakeFlags()),
    '--lake-name=Shared',
    '--init-sql=USE shared; CREATE TABLE IF NOT EXISTS made (n INT)',
    `--source=loaded=${newFile('a.csv', 'n\n1\n')}`,
  );
  await server.rows('INSERT INTO made FROM loaded');
  expect(
    brief(
      await server.rows(
        "SELECT database_name, table_name FROM duckdb_tables() WHERE schema_name = 'main' ORDER BY 2",
      ),
    ),
  ).toBe('memory,loaded|Shared,made');
});

it('refuses a table outside the lake where replicas may come, and names the lake', async () => {
  const server = await startTestServer(...(await lakeFlags()));
  await expect(server.rows('CREATE TABLE t (n INT)')).rejects.toThrow(
    'Shared tables belong in the database lake',
  );
  await server.rows('USE lake; CREATE TABLE t (n INT); CREATE MACRO m() AS 1');
});

it('works with --no-external-access', async () => {
  const flags = await lakeFlags();
  const server = await startTestServer(...flags, '--no-external-access');
  const others =
    'SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()';
  await inPostgres(server.settings.lakeCatalogUrl, others);
  expect(brief(await server.rows('CREATE TABLE lake.t AS SELECT 1; FROM lake.t'))).toBe('1');
  await expect(server.rows(`FROM '${newFile('a.csv', 'n\n1\n')}'`)).rejects.toThrow('Permission Error');
});

it('follows data that has moved only when told to', async () => {
  const [flags, moved] = [await lakeFlags(), newFolder()];
  const first = await startTestServer(...flags);
  await first.rows('CREATE TABLE lake.t AS SELECT 1');
  await first.stop();
  cpSync(first.settings.lake, moved, { recursive: true });

  await expect(startTestServer(...flags, `--lake=${moved}`)).rejects.toThrow('add --lake-adopt');
  await (await startTestServer(...flags, `--lake=${moved}`, '--lake-adopt')).stop();
  const later = await startTestServer(...flags, `--lake=${moved}`);
  expect(brief(await later.rows('SELECT filename FROM lake.t'))).toContain(moved);
});

it('runs its upkeep on one replica for each time', async () => {
  const flags = [...(await lakeFlags()), '--lake-upkeep=*/2 * * * * *'];
  const [one] = await Promise.all([startTestServer(...flags), startTestServer(...flags)]);
  await one.rows('CREATE TABLE lake.t AS SELECT 1; INSERT INTO lake.t VALUES (2)');
  const runs = await vi.waitUntil(async () => {
    const rows = await one.audit('event=lake.upkeep');
    return rows.length >= 2 && rows.some(({ details }) => details.filesMerged === 2) && rows;
  }, 60_000);
  expect(runs.filter(({ details }) => details.filesMerged > 0)).toHaveLength(1);
  expect(runs[0]).toMatchObject({ protocol: 'job', outcome: 'ok' });
});

it('refuses to start on what cannot be its lake', async () => {
  const [flags, shared] = [await lakeFlags(), await newDatabase()];
  const wrongLogin = shared.replace('perigee@', 'nobody:hunter2@');
  for (const [more, reason] of [
    [[`--metadata-url=${shared}`, `--lake-catalog-url=${shared}`], "names the metadata's database"],
    [
      [`--lake-catalog-url=${wrongLogin}`],
      /^Cannot connect to the lake's catalog: role "nobody" does not exist. Check/,
    ],
    [[`--lake=${newFile('a', '')}/lake`], 'cannot make the folder'],
    [['--lake=ftp://host/lake'], 'A URL must start with'],
    [['--lake-upkeep=often'], '--lake-upkeep takes a cron expression'],
    [[`--extension-dir=${newFolder()}`], 'duckdb-extension-postgres'],
  ] as const)
    await expect(startTestServer(...flags, ...more)).rejects.toThrow(reason);
});

it('checks names on the path that the start-up SQL leaves, also if that has changed nothing since USE', async () => {
  const sql = 'USE lake; CREATE TABLE IF NOT EXISTS t AS SELECT 0';
  const flags = await lakeFlags();
  await startTestServer(...flags, "--init-sql=CREATE TABLE lake.t AS SELECT 'shared'");
  const second = await startTestServer(...flags, `--init-sql=CREATE TABLE t AS SELECT 'local'; ${sql}`);
  const readWith = async (grant: string) => brief(await (await userWith(second, [grant])).rows('FROM t'));
  expect([await readWith('select memory.main.t'), await readWith('select lake.main.t')]).toEqual([
    'local',
    'shared',
  ]);
});

it("makes a source's table again that another program has dropped from an attached lake", async () => {
  const attach = `--init-sql=
    ATTACH 'ducklake:postgres:${await newDatabase()}' AS theirs (DATA_PATH '${newFolder()}'); USE theirs`;
  const start = () => startTestServer(EXTENSIONS, '--extensions=ducklake,postgres_scanner', attach);
  const [ours, other] = [await start(), await start()];
  const source = await addSource(ours, {
    uri: folderWith({ 'a.csv': numbers(1) }),
    watch: { everySeconds: 1 },
  });
  await source.checkedAgain();
  await other.rows(`DROP TABLE ${source.name}`);
  await expect.poll(() => source.values().catch(String), PATIENTLY).toEqual([1]);
});
