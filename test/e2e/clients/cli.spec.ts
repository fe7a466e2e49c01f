import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tableFromIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newFile, newFolder } from '../../support/folders.js';
import { CLI, launch, perigee, type RunOptions } from '../../support/processes.js';
import { ENDLESS, FAILS_LATE, FLOOD } from '../../support/queries.js';
import { startSharedServer, startTestServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--print-queries')));
afterAll(() => server.stop());

const local = (options?: RunOptions) => ({ ...options, env: { PERIGEE_DATA_DIR: server.settings.dataDir } });
const query = (args: string[], options?: RunOptions) => perigee(['query', ...args], local(options));

describe('perigee query', () => {
  it.each([
    ['an argument', ['SELECT 1 AS n'], undefined],
    ['a file', ['-f', newFile('q.sql', '\ufeff-- first\r\nSELECT 0;\r\nSELECT 1 AS n;\r\n')], undefined],
    ['standard input', [], 'SELECT 1 AS n'],
    ['an argument that starts with a comment', ['-- note\nSELECT 1 AS n'], undefined],
  ])('takes SQL from %s, and writes CSV to a pipe', async (_, args, input) => {
    expect(await query(args, { input })).toMatchObject({ code: 0, stdout: 'n\n1\n', stderr: '' });
  });

  it('binds parameters as text', async () => {
    expect((await query(['SELECT ?::INT + 1 AS n, ? AS s', '-p', '1', '-p', "it's"])).stdout).toBe(
      "n,s\n2,it's\n",
    );
  });

  it('draws a table in which data cannot command the terminal', async () => {
    const sql = "FROM (VALUES (9223372036854775807, '日本'), (NULL, chr(27) || '[2J')) t(n, s)";
    expect((await query([sql, '--format=table'])).stdout.split('\n')).toEqual([
      '┌─────────────────────┬───────────┐',
      '│                   n │ s         │',
      '│              bigint │ varchar   │',
      '├─────────────────────┼───────────┤',
      '│ 9223372036854775807 │ 日本      │',
      '│                NULL │ \\u001b[2J │',
      '└─────────────────────┴───────────┘',
      '2 rows',
      '',
    ]);
  });

  it('says how much of a result the table shows', async () => {
    expect((await query(['FROM range(100_000)', '--format=table', '--max-rows=2'])).stdout).toContain(
      '100,000 rows, the first 2 shown',
    );
  });

  it('writes JSON and Arrow to a pipe, and picks Parquet by the name of the file', async () => {
    expect(JSON.parse((await query(['SELECT 1', '--format', 'json'])).stdout).rows).toEqual([[1]]);
    expect(tableFromIPC((await query(['FROM range(3)', '--format', 'arrow'])).bytes).numRows).toBe(3);
    const file = join(newFolder(), 'out.parquet');
    await query(['SELECT 5', '-o', file]);
    expect(await server.rows('FROM read_parquet(?)', { params: [file] })).toEqual([[5]]);
  });

  it.each([
    [['SELEC 1'], 1, 'syntax error'],
    [[FAILS_LATE], 1, 'late failure'],
    [[FAILS_LATE, '--format=table'], 1, 'late failure'],
    [[ENDLESS, '--timeout=50ms'], 1, 'ran past its limit'],
    [['SELECT 1', '--token=wrong'], 1, 'not valid'],
    [['SELECT 1', '--format=jsno'], 2, 'json'],
    [['SELECT 1', '-o', 'out.csv.gz'], 2, 'Give --format'],
    [['SELECT', '1'], 2, 'Put the SQL in quotes'],
    [['-f', 'missing.sql'], 2, 'missing.sql'],
    [['SELECT 1', '-o', 'missing/out.csv'], 2, 'Cannot write'],
    [['SELECT 1', `--data-dir=${newFolder()}`], 2, 'No server is running'],
  ])('fails for bad call %# with its exit code and the cause', async (args, code, message) => {
    expect(await query(args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });

  it('leaves an older file as it was when the query fails late', async () => {
    const file = newFile('out.csv', 'older');
    expect((await query([FAILS_LATE, '-o', file])).code).toBe(1);
    expect([readFileSync(file, 'utf8'), readdirSync(dirname(file))]).toEqual(['older', ['out.csv']]);
  });

  it('cancels the query on the server at Ctrl-C', async () => {
    const sql = `CREATE TABLE has_begun (n INT); ${ENDLESS}`;
    const { child, ended } = launch(process.execPath, [CLI, 'query', sql], local());
    await vi.waitFor(() => server.rows('FROM has_begun'), 30_000);
    child.kill('SIGINT');
    expect((await ended).code).toBe(130);
    expect(await vi.waitUntil(() => server.logs.find((entry) => entry.sql === sql), 30_000)).toMatchObject({
      outcome: 'cancelled',
    });
  });

  it('ends quietly when its reader has had enough', async () => {
    const { child, ended } = launch(process.execPath, [CLI, 'query', FLOOD], local());
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await ended).toMatchObject({ code: 141, stderr: '' });
  });

  it('sends the operator token to no other server', async () => {
    const other = await startTestServer();
    expect((await query(['SELECT 1', '--url', other.url])).stderr).toContain('A token is required');
    expect((await query(['SELECT 1', '--url', other.url, '--token', TOKEN])).code).toBe(0);
  });
});

describe('perigee shell, off a terminal', () => {
  it('fails for a script that leaves its transaction open', async () => {
    const ended = await perigee(['shell'], local({ input: 'BEGIN; CREATE TABLE unkept (n INT);' }));
    expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining('rolled back') });
  });

  it('runs a script in one session, and stops at the first failure', async () => {
    const input =
      "CREATE TEMP TABLE s (t TEXT);\nINSERT INTO s\nVALUES ('a;b');\nFROM s;\nSELEC;\nSELECT 'unreached';";
    const { code, stdout, stderr } = await perigee(['shell'], local({ input }));
    expect([code, stderr]).toEqual([1, expect.stringContaining('syntax error')]);
    expect(stdout).toMatch(/^OK\nOK, 1 row\n[^]*a;b[^]*\n1 row\n$/);
  });
});

describe('the other commands', () => {
  it('prints the operator token', async () => {
    const { stdout } = await perigee(['token'], local());
    expect(stdout.trim()).toBe(readFileSync(join(server.settings.dataDir, 'operator-token'), 'utf8').trim());
  });

  it('suggests the nearest command', async () => {
    expect(await perigee(['qeury'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Did you mean query?'),
    });
  });

  it.each(['serve', 'query', 'shell', 'token'])('has help for %s', async (command) => {
    expect(await perigee([command, '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('--data-dir'),
    });
  });
});
