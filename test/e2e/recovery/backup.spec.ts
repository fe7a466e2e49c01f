import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { createLogger, loadBackups } from '#server';
import { newDatabase } from '../../support/databases.js';
import { drop } from '../../support/dropping.js';
import { newFile, newFolder } from '../../support/folders.js';
import { expectWork, makeWork } from '../../support/kept-work.js';
import { brief, userWith } from '../../support/permissions.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { perigee, run, spawnLoneServer } from '../../support/processes.js';
import { startTestServer, type TestServer } from '../../support/server.js';
import { addSource, numbers, PATIENTLY, TestSource, writeFiles } from '../../support/sources.js';

const flagsOf = ({ settings }: TestServer) => [
  `--data-dir=${settings.dataDir}`,
  `--metadata-url=${settings.metadataUrl}`,
];
const newPlace = async () => [`--data-dir=${newFolder()}`, `--metadata-url=${await newDatabase()}`];

/** In this process, where a test can act while the files are being copied. */
async function backUp(server: TestServer, onProgress = (_progress) => undefined) {
  const file = join(newFolder(), 'backup.tar.gz');
  const options = { withKeys: true, isMetadataOnly: false, onProgress };
  return {
    file,
    ...(await (await loadBackups()).backUp(server.settings, createLogger('none'), file, options)),
  };
}

/** Opens the database of a backup as any tool can. */
async function openDatabaseOf(file: string) {
  const folder = newFolder();
  expect((await run('tar', ['-xzf', file, '-C', folder])).code).toBe(0);
  return plainDuckDb(join(folder, 'database/memory.duckdb'));
}

it('brings a whole server back in another folder, with sources that go on refreshing', async () => {
  const [first, file, to] = [await spawnLoneServer(), join(newFolder(), 'a'), join(newFolder(), "it's new")];
  const appendedFrom = await makeWork(first);
  await first.rows(`
    CREATE SEQUENCE ids; CREATE TABLE parent (id INT PRIMARY KEY DEFAULT nextval('ids'), up INT REFERENCES parent (id));
    INSERT INTO parent (up) VALUES (NULL); INSERT INTO parent (up) VALUES (1); ATTACH ':memory:' AS elsewhere`);
  const user = await userWith(first, ['select main.*'], [{ table: 'memory.main.keep', filter: 'i < 3' }]);
  const { uri } = await drop(first, `${'é'.repeat(80)}.csv`, numbers(8));
  for (const mode of ['load', 'view', 'append'])
    await addSource(first, { name: `dropped_${mode}`, uri, mode });
  await addSource(first, { name: 'dropped_sql', sql: `FROM '${uri}'` });

  expect(await perigee(['backup', file, `--data-dir=${first.dataDir}`])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(
      /memory\.duckdb and 1 dropped file\.\nNot included: the attached databases elsewhere/,
    ),
  });
  await first.rows('CHECKPOINT');
  await first.stop();
  fs.rmSync(first.dataDir, { recursive: true });
  expect((await perigee(['restore', file, `--data-dir=${to}`])).code).toBe(0);

  const second = await spawnLoneServer([], to);
  await expectWork(second);
  expect(await second.as(user.token).rows('SELECT count(*) FROM keep')).toEqual([[3]]);
  expect(await second.rows('INSERT INTO parent (up) VALUES (2) RETURNING id')).toEqual([[3]]);
  for (const mode of ['load', 'view', 'append', 'sql']) {
    const source = new TestSource(second, `dropped_${mode}`);
    expect([await source.refresh(), await source.values()]).toMatchObject([
      { state: 'ready', warnings: [] },
      [8],
    ]);
  }
  writeFiles(appendedFrom, { 'c.csv': numbers(4) });
  const appended = new TestSource(second, 'appended');
  await appended.refresh();
  expect(await appended.values()).toEqual([1, 2, 3, 4]);
});

describe('a backup under writes', () => {
  it('holds one moment, with every write that was acknowledged before it', async () => {
    const server = await startTestServer(
      '--conflict-retries=8',
      "--init-sql=SET GLOBAL checkpoint_threshold = '64KB'",
    );
    await server.rows(
      'CREATE TABLE debits (n INT PRIMARY KEY, pad TEXT); CREATE TABLE credits (n INT); CREATE TABLE bulk AS SELECT 0 AS round, 0::UBIGINT AS h LIMIT 0',
    );
    let [written, isStopped] = [0, false];
    const small = async () => {
      for (; !isStopped; written++)
        await server.rows(
          `BEGIN; INSERT INTO debits VALUES (${written}, repeat('x', 9000)); INSERT INTO credits VALUES (${written}); COMMIT`,
        );
    };
    // Rows this many go straight into the file, whose blocks the next round frees.
    const large = async () => {
      for (let round = 0; !isStopped; round++)
        await server.rows(
          `CREATE OR REPLACE TABLE bulk AS SELECT ${round} AS round, hash(i + ${round}) AS h FROM range(250000) t(i)`,
        );
    };
    const writers = Promise.all([small(), large()]);
    const taken = [];
    try {
      for (let round = 1; round <= 3; round++) {
        const enough = written + 5;
        await vi.waitUntil(() => written > enough, PATIENTLY);
        taken.push({ before: written, ...(await backUp(server)) });
      }
    } finally {
      isStopped = true;
      await writers;
    }
    for (const { before, file } of taken) {
      const copy = await openDatabaseOf(file);
      const [[debits, credits, last]] = await copy.rows(
        'SELECT count(*)::INT, (SELECT count(*)::INT FROM credits), max(n) FROM debits',
      );
      expect([credits, last, debits >= before]).toEqual([debits, debits - 1, true]);
      expect(await copy.rows('SELECT count(*)::INT FROM bulk WHERE h != hash(rowid + round)')).toEqual([[0]]);
      copy.close();
    }
  });

  it('keeps a table that is dropped, and its blocks from being used again, while the file is copied', async () => {
    const server = await startTestServer("--init-sql=SET GLOBAL checkpoint_threshold = '1TB'");
    const fill = (name: string, salt: number) =>
      `CREATE TABLE ${name} AS SELECT hash(i + ${salt}) AS h FROM range(1000000) t(i)`;
    await server.rows(`${fill('checkpointed', 0)}; CHECKPOINT; ${fill('logged', 1)}`);
    // This much metadata takes the dump a while, and the files are read after it.
    await server.inPostgres(
      "INSERT INTO perigee.roles (name, created_at) SELECT 'r' || md5(i::text), now() FROM generate_series(1, 200000) i",
    );
    let meanwhile: Promise<string> | undefined;
    const { file } = await backUp(server, () => {
      meanwhile ??= server
        .rows(
          `DROP TABLE checkpointed; DROP TABLE logged; ${fill('a', 2)}; ${fill('b', 3)}; FORCE CHECKPOINT`,
        )
        .catch(String);
    });
    expect(await meanwhile).toContain('A backup is running');
    const copy = await openDatabaseOf(file);
    const wrong = (name: string, salt: number) =>
      `(SELECT count(*) FILTER (h = hash(rowid + ${salt}))::INT FROM ${name})`;
    expect(await copy.rows(`SELECT ${wrong('checkpointed', 0)}, ${wrong('logged', 1)}`)).toEqual([
      [1000000, 1000000],
    ]);
    copy.close();
  });
});

describe('a restore', () => {
  it("keeps the name of a --database file, which a stopped server's folder tells", async () => {
    const server = await startTestServer(`--database=${join(newFolder(), 'sales.duckdb')}`);
    await server.rows('CREATE TABLE t AS FROM range(5)');
    const user = await userWith(server, ['select *'], [{ table: 'sales.main.t', filter: 'range = 1' }]);
    await server.stop();
    const [file, place] = [join(newFolder(), 'a'), await newPlace()];
    expect((await perigee(['backup', file, ...flagsOf(server)])).stderr).toContain('sales.duckdb');

    expect(
      (await perigee(['restore', file, ...place, `--database=${newFolder()}/other.duckdb`])).stderr,
    ).toContain('named after its file, sales.duckdb');
    const [, database] = /Start the server with --database (.*)\./.exec(
      (await perigee(['restore', file, ...place])).stderr,
    );
    expect(
      await (await startTestServer(...place, `--database=${database}`)).as(user.token).rows('FROM t'),
    ).toEqual([[1]]);
  });

  it('changes nothing unless the backup is whole, and replaces tables only when told to', async () => {
    const [source, target] = [await startTestServer(), await startTestServer()];
    await source.rows("CREATE TABLE t AS SELECT 'new', hash(range) FROM range(50000)");
    await target.rows("CREATE TABLE t AS SELECT 'old'");
    const { file } = await backUp(source);
    await target.stop();
    const flags = [`--data-dir=${target.settings.dataDir}`, `--metadata-url=${await newDatabase()}`];
    const [bytes, before] = [fs.readFileSync(file), fs.readdirSync(target.settings.dataDir)];
    const flipped = Buffer.from(bytes).fill(0, bytes.length - 9000, bytes.length - 8990);
    for (const damaged of [bytes.subarray(0, -5000), flipped])
      expect(await perigee(['restore', newFile('bad', damaged), ...flags, '--replace'])).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/othing was changed/),
      });
    expect((await perigee(['restore', file, ...flags])).stderr).toMatch(
      /There is a database at .* --replace/,
    );
    expect(fs.readdirSync(target.settings.dataDir)).toEqual(before);

    const first = async () => {
      const server = await startTestServer(...flags);
      const rows = await server.rows('SELECT #1 FROM t LIMIT 1');
      await server.stop();
      return brief(rows);
    };
    expect([(await perigee(['restore', file, ...flags, '--metadata-only'])).code, await first()]).toEqual([
      0,
      'old',
    ]);
    expect([(await perigee(['restore', file, ...flags, '--replace'])).code, await first()]).toEqual([
      0,
      'new',
    ]);
  });
});

it('says that tables in memory are not included, and replaces an earlier backup', async () => {
  const server = await startTestServer('--database=:memory:');
  const { file } = await backUp(server);
  expect(await perigee(['backup', file, ...flagsOf(server)])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('Not included: the tables, which the server keeps in memory'),
  });
});

it('asks before it puts older policies over the tables that are there', async () => {
  const [server, file] = [await startTestServer(), join(newFolder(), 'a')];
  await perigee(['backup', file, '--metadata-only', ...flagsOf(server)]);
  await server.stop();
  const restore = (...flags: string[]) =>
    perigee(['restore', file, '--replace', ...flagsOf(server), ...flags]);
  const stderr = expect.stringContaining("stay, under the backup's grants and policies");
  expect([await restore(), await restore('--metadata-only')]).toMatchObject([
    { code: 2, stderr },
    { code: 0, stderr },
  ]);
});
