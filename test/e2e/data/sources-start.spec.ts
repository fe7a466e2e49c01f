import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newDatabase } from '../../support/databases.js';
import { newFile, newFolder, VEGA } from '../../support/folders.js';
import { created } from '../../support/permissions.js';
import { spawnServer } from '../../support/processes.js';
import { startReplicas, startTestServer } from '../../support/server.js';
import { addSource, folderWith, PATIENTLY, TestSource, writeFiles } from '../../support/sources.js';

const AIRPORTS = join(VEGA, 'airports.csv');
const keptFlags = async () => [
  `--metadata-url=${await newDatabase()}`,
  `--database=${join(newFolder(), 'a.duckdb')}`,
];

describe('at the start', () => {
  it('loads the sources of flags before it is ready, and again without the flags', async () => {
    const metadata = `--metadata-url=${await newDatabase()}`;
    const first = await startTestServer(metadata, '--source', `airports=${AIRPORTS}`);
    expect(await first.rows('SELECT count(*) FROM airports')).toEqual([[3376]]);
    expect((await first.fetch('/readyz')).status).toBe(200);
    await new TestSource(first, 'airports').change({ mode: 'view' });
    await first.stop();

    for (const flags of [[], [`--source=airports=${AIRPORTS}`]]) {
      const next = await startTestServer(metadata, ...flags);
      expect(await new TestSource(next, 'airports').settled()).toMatchObject({ rows: 3376, mode: 'view' });
      await next.stop();
    }
  });

  it('serves without a required source, but is not ready until that has loaded', async () => {
    const folder = newFolder();
    const server = await spawnServer(['--source=late=in/late.csv', `--source=airports=${AIRPORTS}`], {
      cwd: folder,
    });
    expect(server.output().stdout).toContain('not ready: a required source has not loaded');
    expect(server.output().stdout).toContain(
      `late: failed. There is no file at ${folder}/in/late.csv.\n  Source  airports: 3,376 rows`,
    );
    expect((await server.call('GET /readyz')).body.detail).toContain('required source');
    expect(await server.rows('SELECT count(*) FROM airports')).toEqual([[3376]]);
    await created(server, 'schedules', { name: 'later', sql: 'SELECT 1', afterSeconds: 600 });

    writeFiles(folder, { 'in/late.csv': 'n\n1\n' });
    await expect.poll(async () => (await server.fetch('/readyz')).status, PATIENTLY).toBe(200);
    await addSource(server, { uri: join(folder, 'never.csv'), required: true });
    expect((await server.fetch('/readyz')).status).toBe(200);
  });

  it.each([
    'sources:\n  total: {sql: SELECT sum(n)::INT FROM raw.n, required: true}\n  raw.n: data/*.csv\n',
    '\uFEFF- name: total\r\n  sql: SELECT sum(n)::INT FROM raw.n\r\n  required: true\r\n- {name: raw.n, uri: data}\r\n',
  ])('reads the file %j, with paths from its folder', async (text) => {
    const folder = folderWith({ 'sources.yaml': text, 'data/a.csv': 'n\n1\n2\n' });
    const server = await startTestServer(`--sources-file=${join(folder, 'sources.yaml')}`);
    expect(await server.rows('FROM total')).toEqual([[3]]);
    expect((await new TestSource(server, 'total').view()).runs).toMatchObject([{ outcome: 'loaded' }]);
  });

  it.each([
    ['orders: {url: a.csv}', '--sources-file: orders: Unknown field "url". Did you mean uri?'],
    ['- {name: a, uri: a}\n- {name: A, uri: b}', 'A: The name is given twice.'],
    ['- a.csv', 'entry 1'],
    ['a: b\n\tc: d', 'is not valid YAML'],
    ['sources:\norders: a.csv', 'Indent it'],
    ['just text', 'must list sources'],
  ])('refuses the file %j', async (text, reason) => {
    await expect(startTestServer(`--sources-file=${newFile('s.yml', text)}`)).rejects.toThrow(reason);
  });

  it('runs a missed schedule only once the sources have loaded', async () => {
    const metadata = `--metadata-url=${await newDatabase()}`;
    const first = await startTestServer(metadata);
    await addSource(first, { name: 'slow', sql: 'SELECT sleep_ms(500)' });
    await created(first, 'schedules', { name: 'missed', sql: 'FROM slow', afterSeconds: 600 });
    await first.stop();
    await first.inPostgres('UPDATE perigee.schedules SET next_run_at = now()');
    const next = await startTestServer(metadata);
    const lastRun = async () => (await next.call('GET /api/admin/schedules/missed')).body.lastRun;
    await expect.poll(lastRun, PATIENTLY).toMatchObject({ state: 'succeeded' });
  });

  it('reads no files under --no-external-access', async () => {
    const server = await startTestServer('--no-external-access');
    expect((await (await addSource(server, { uri: AIRPORTS })).view()).error).toContain(
      '--no-external-access',
    );
    expect(await (await addSource(server, { sql: 'SELECT 1' })).values()).toEqual([1]);
  });
});

it('loads, refreshes and drops a source on every replica', async () => {
  const [one, other] = await startReplicas();
  const uri = folderWith({ 'a.csv': 'n\n1\n' });
  const source = await addSource(one, { uri });
  const count = () => other.rows(`SELECT count(*) FROM ${source.name}`).catch(() => 'none');
  await expect.poll(count, PATIENTLY).toEqual([[1]]);
  writeFiles(uri, { 'b.csv': 'n\n2\n' });
  await source.refresh();
  await expect.poll(count, PATIENTLY).toEqual([[2]]);
  await one.call(`DELETE /api/admin/sources/${source.name}`);
  await expect.poll(count, PATIENTLY).toBe('none');
});

describe('with a database file', () => {
  it('loads only what has changed since the last stop, and shows its notes to administrators alone', async () => {
    const [flags, uri] = [await keptFlags(), folderWith({ 'a.csv': 'n\n1\n' })];
    const first = await startTestServer(...flags);
    await addSource(first, { name: 'same', uri: AIRPORTS, required: true });
    await addSource(first, { name: 'log', uri, mode: 'append', required: true });
    await first.stop();

    fs.rmSync(join(uri, 'a.csv'));
    writeFiles(uri, { 'b.csv': 'n\n2\n' });
    const next = await startTestServer(...flags);
    expect(await new TestSource(next, 'same').view()).toMatchObject({ state: 'ready', rows: 3376, runs: [] });
    expect(await next.rows('FROM log')).toEqual([[1], [2]]);

    const writer = await newUser(next, ['writer']);
    expect(await writer.rows('SELECT name FROM (SHOW ALL TABLES)')).toEqual([['log'], ['same']]);
    for (const sql of [
      'FROM perigee_sources.files',
      'DELETE FROM PERIGEE_SOURCES.files',
      'DROP SCHEMA perigee_sources CASCADE',
    ])
      await expect(writer.rows(sql)).rejects.toThrow(/privilege|does not exist/);
    await next.call('DELETE /api/admin/sources/log');
    expect(await next.rows('SELECT source FROM perigee_sources.files')).toEqual([['same']]);
    await next.stop();

    const reading = await startTestServer(...flags, '--readonly');
    expect(await new TestSource(reading, 'same').refresh({ rebuild: true })).toMatchObject({
      error: expect.stringContaining('--readonly'),
      rows: 3376,
    });
  });

  it('loses nothing, and appends nothing twice, when it is killed during a refresh', async () => {
    const ROWS = 400_000;
    const part = (n: number) => ({ [`${n}.csv`]: `n,text\n${`${n},some text\n`.repeat(ROWS)}` });
    const [flags, uri] = [await keptFlags(), folderWith(part(0))];
    const counts = (table: string) => `SELECT count(*) FROM ${table} GROUP BY n`;
    let server = await spawnServer(flags);
    for (const mode of ['load', 'append']) await addSource(server, { name: `by_${mode}`, uri, mode });

    for (const [n, delayMs] of [
      [1, 0],
      [2, 150],
    ]) {
      writeFiles(uri, part(n));
      for (const name of ['by_load', 'by_append'])
        await server.call(`POST /api/admin/sources/${name}/refresh`);
      await new Promise((resolve) => setTimeout(resolve, delayMs));
      server.child.kill('SIGKILL');
      await server.ended;
      server = await spawnServer(flags);
      for (const name of ['by_load', 'by_append']) {
        // Whole files only, and none lost, whether or not it has caught up yet.
        expect((await server.rows(counts(name))).flat().join()).toMatch(
          new RegExp(`^${ROWS}(,${ROWS}){${n - 1},${n}}$`),
        );
        await new TestSource(server, name).until({ state: 'ready', rows: (n + 1) * ROWS, files: n + 1 });
      }
    }
  });
});
