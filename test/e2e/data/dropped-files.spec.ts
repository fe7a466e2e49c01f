import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { request as newRequest } from 'node:http';
import { basename, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createLogger } from '#platform/common';
import { loadSettings } from '#platform/config';
import { type RunningServer, startServer } from '#server';
import { newUser } from '../../support/accounts.js';
import { drop, preview, startDrop } from '../../support/dropping.js';
import { newFile, newFolder } from '../../support/folders.js';
import { userWith } from '../../support/permissions.js';
import {
  isolatedFlags,
  ServerClients,
  startSharedServer,
  startTestServer,
  type TestServer,
  TOKEN,
} from '../../support/server.js';
import { addSource, folderWith, numbers, PATIENTLY, writeFiles } from '../../support/sources.js';

const soon = (check: () => unknown) => vi.waitFor(check, PATIENTLY);
const draftsIn = (folder: string) => fs.readdirSync(folder).filter((name) => name.endsWith('.part'));
const failure = (status: number, detail: string) => ({ status, detail: expect.stringContaining(detail) });

describe('with the usual limits', () => {
  const filesDir = newFolder();
  let server: TestServer;
  beforeAll(async () => {
    server = await startSharedServer(`--files-dir=${filesDir}`, '--max-file-size=1000TB');
  });
  afterAll(() => server.stop());

  describe('a dropped file', () => {
    it('is kept byte for byte, beside another of its name, and is audited', async () => {
      const content = Buffer.from(Array.from({ length: 3e6 }, (_, at) => at % 251));
      const [first, second] = [await drop(server, 'a.bin', content), await drop(server, 'a.bin', 'other')];
      expect(first).toEqual({ status: 201, uri: expect.any(String), name: 'a.bin', bytes: 3e6 });
      expect(fs.readFileSync(first.uri).equals(content)).toBe(true);
      expect(fs.readFileSync(second.uri, 'utf8')).toBe('other');
      expect(await server.audit('event=file.upload')).toContainEqual(
        expect.objectContaining({ target: first.uri, details: { bytes: 3e6 } }),
      );
    });

    it.each([
      ['../../up.csv', 'up.csv'],
      ['C:\\Users\\me\\Q1 (final).CSV', 'C__Users_me_Q1 (final).CSV'],
      ["[a-c]*?{1,2}'s.csv", 'a-c____1,2__s.csv'],
      ['~$_.#book.csv', 'book.csv'],
      ['.csv', 'file.csv'],
      ['..', 'file'],
      ['year=2024/a\0\n%2F.csv ', 'year_2024_a___2F.csv'],
      ['Umsa\u0308tze 売上.csv', 'Umsätze 売上.csv'],
      [`${'売'.repeat(1000)}.csv.gz`, `${'売'.repeat(64)}.csv.gz`],
      ['export.csv.part', 'export.csv.part'],
    ])('loads whatever its name (%#)', async (name, stored) => {
      const dropped = await drop(server, name, name.endsWith('.gz') ? gzipSync(numbers(7)) : numbers(7));
      expect(dropped).toMatchObject({ status: 201, name });
      expect([dirname(dirname(dropped.uri)), basename(dropped.uri)]).toEqual([filesDir, stored]);
      expect(await (await addSource(server, { uri: dropped.uri })).rows()).toEqual([[7]]);
    });

    it('is refused with the reason, and leaves nothing', async () => {
      const before = fs.readdirSync(filesDir);
      const form = new FormData();
      form.set('file', new Blob([numbers(1)]));
      const zipped = { headers: { 'content-encoding': 'gzip' } };
      expect(await drop(server, '', numbers(1))).toMatchObject(failure(400, 'name'));
      expect(await drop(server, 'a.csv', '')).toMatchObject(failure(400, 'empty'));
      expect(await drop(server, 'a.csv', '', { body: form })).toMatchObject(failure(400, 'not in a form'));
      expect(await drop(server, 'a.csv', 'x', zipped)).toMatchObject(failure(400, 'Content-Encoding'));
      expect(await startDrop(server, 9e14).answer).toMatchObject(failure(507, 'no room'));
      expect(await drop(await newUser(server, []), 'a.csv', 'x')).toMatchObject({ status: 403 });
      expect(fs.readdirSync(filesDir)).toEqual(before);
    });

    it.each([1000, undefined])('leaves nothing if it is cut, with the declared length %s', async (length) => {
      const before = fs.readdirSync(filesDir);
      const upload = startDrop(server, length);
      upload.write(numbers(1));
      await soon(() => expect(draftsIn(filesDir)).toHaveLength(1));
      upload.destroy();
      await soon(() => expect(fs.readdirSync(filesDir)).toEqual(before));
    });

    it('ends when its sender logs out', async () => {
      const admin = await newUser(server);
      const upload = startDrop(admin);
      await soon(() => expect(draftsIn(filesDir)).toHaveLength(1));
      expect((await admin.call('POST /api/auth/logout')).status).toBe(204);
      expect(await upload.answer).toMatchObject({ status: 401 });
      expect(draftsIn(filesDir)).toEqual([]);
    });

    it('is open to others through its source, and not through a grant on a folder', async () => {
      const { uri } = await drop(server, 'a.csv', numbers(5));
      const { name } = await addSource(server, { uri, mode: 'view' });
      const user = await userWith(server, [`select main.${name}`, `read ${dirname(filesDir)}`]);
      expect(await user.rows(`FROM ${name}`)).toEqual([[5]]);
      await expect(user.rows(`FROM read_csv('${uri}')`)).rejects.toThrow("server's own files");
    });

    it('is in the OpenAPI document as bytes', async () => {
      const { requestBody, parameters } = (await server.call('GET /api/docs-json')).body.paths[
        '/api/admin/files'
      ].post;
      expect(Object.keys(requestBody.content)).toEqual(['application/octet-stream']);
      expect(parameters).toMatchObject([{ name: 'name', in: 'query', required: true }]);
    });
  });

  describe('a preview', () => {
    const tables = () => server.rows('SELECT database_name, table_name FROM duckdb_tables() ORDER BY ALL');

    it('shows what a source then has, and makes no table', async () => {
      const uri = folderWith({
        'year=2024/a.csv': 'Sales\n\nzip;amount;day\n01234;1.234,5;31.01.2024\n99999;;03.02.2024\n',
        'year=2025/b.json': '[{"zip": "00001", "tags": ["a", "b"]}]',
        'README.md': 'Hello',
      });
      const before = await tables();
      const { status, body } = await preview(server, { uri });
      expect([status, await tables()]).toEqual([200, before]);
      const source = await addSource(server, { uri });
      const { columns, rows: rowCount, files, guesses, warnings } = await source.view();
      const rows = await server.rows(`SELECT COLUMNS(*)::VARCHAR FROM ${source.name}`);
      expect(body).toEqual({ columns, rows, rowCount, files, guesses, warnings });
      expect(body).toMatchObject({ rowCount: 3, files: 2, warnings: [expect.stringContaining('README.md')] });
      expect(body.rows[1]).toEqual(expect.arrayContaining(['99999', null, '2024-02-03', '2024']));
      expect(guesses).toContainEqual(expect.stringContaining('semicolons'));
    });

    it("keeps Parquet's types, as a load does", async () => {
      const uri = join(newFolder(), 'all.parquet');
      await server.rows(
        `COPY (SELECT * EXCLUDE ("union"), NULL AS nothing, 1 AS n, 2 AS one, {a: 1}::VARIANT AS v FROM test_all_types()) TO '${uri}'`,
      );
      const { body } = await preview(server, { uri });
      const source = await addSource(server, { uri });
      expect(body).toMatchObject({ columns: (await source.view()).columns, rowCount: 3 });
      expect(body.rows).toEqual(await server.rows(`SELECT COLUMNS(*)::VARCHAR FROM ${source.name}`));
    });

    it('fails on a type that no table can have', async () => {
      const uri = join(newFolder(), 'union.parquet');
      await server.rows(`COPY (SELECT "union" FROM test_all_types()) TO '${uri}'`);
      const { error } = await (await addSource(server, { uri })).view();
      expect((await preview(server, { uri })).body).toMatchObject({ status: 400, detail: error });
    });

    it('reads past the rows that it shows, since a late value can change a type', async () => {
      const uri = newFile('late.csv', `n\n${'1\n'.repeat(200_000)}many\n`);
      const { body } = await preview(server, { uri });
      expect(body).toMatchObject({ columns: [{ name: 'n', type: 'VARCHAR' }], rowCount: 200_001 });
      expect(body.rows).toHaveLength(20);
      expect((await preview(server, { uri, limit: 1000 })).body.rows).toHaveLength(1000);
      expect((await preview(server, { uri, limit: 1001 })).body).toMatchObject(failure(400, 'limit'));
      expect((await preview(server, {})).body).toMatchObject(
        failure(400, 'uri: Invalid input: expected string'),
      );
      const typed = await preview(server, { uri, options: { types: { n: 'INTEGER' } } });
      expect(typed.body).toMatchObject(failure(400, '"many" does not fit'));
    });

    it('cuts long values, and the rows of a wide table', async () => {
      const long = await preview(server, { uri: newFile('long.csv', `note\n${'é'.repeat(1001)}\n`) });
      expect(long.body.rows).toEqual([[`${'é'.repeat(1000)}…`]]);
      const uri = join(newFolder(), 'wide.parquet');
      const columns = Array.from({ length: 250 }, (_, at) => `${at} AS c${at}`);
      await server.rows(`COPY (SELECT ${columns.join()} FROM range(1000)) TO '${uri}'`);
      const { body } = await preview(server, { uri, limit: 1000 });
      expect([body.rows.length, body.warnings]).toEqual([800, [expect.stringContaining('at most 800 rows')]]);
    });

    it.each([
      ['day\n01/02/2024\n', 400, 'dateOrder'],
      ['a,b\n1,2\n3\n4,5\n', 400, 'padRows'],
      [undefined, 404, 'There is no file'],
    ])("fails with the load's own message (%#)", async (content, status, words) => {
      const uri = content ? (await drop(server, 'a.csv', content)).uri : join(newFolder(), '*.csv');
      const { body } = await preview(server, { uri });
      expect(body).toMatchObject(failure(status, words));
      expect(body.detail).toBe((await (await addSource(server, { uri })).view()).error);
    });

    it('follows the options, and is audited without the secret of a URL', async () => {
      const fields = {
        uri: newFile('a.txt', 'day\n01/02/2024\n'),
        format: 'csv',
        options: { dateOrder: 'mdy' },
      };
      expect((await preview(server, fields)).body.rows).toEqual([['2024-01-02']]);
      const failed = await preview(server, { uri: `${server.url}/none.csv?signature=hush` });
      const rows = (await server.audit('event=source.preview')).slice(-2);
      expect(rows).toMatchObject([
        { outcome: 'ok', target: fields.uri, rows: 1, details: { options: fields.options } },
        { outcome: failed.body.code, target: `${server.url}/none.csv?***` },
      ]);
      expect(JSON.stringify([failed.body, rows, server.logs])).not.toContain('hush');
    });

    it('leaves a source of that name working', async () => {
      const source = await addSource(server, { name: 'preview', uri: newFile('a.csv', numbers(1)) });
      await source.change({ uri: newFile('b.csv', numbers(2)) });
      await preview(server, { uri: newFile('c.csv', numbers(3)) });
      expect(await source.refresh()).toMatchObject({ name: 'preview', state: 'ready' });
      expect(await source.values()).toEqual([2]);
      expect((await server.call('DELETE /api/admin/sources/preview')).status).toBe(204);
    });

    it('refuses more than may wait, and ends those whose clients leave', async () => {
      const leaving = new AbortController();
      const body = { uri: endlessFolder() };
      const ask = () => server.post('/api/admin/sources/preview', body, { signal: leaving.signal });
      const asked = Array.from({ length: 19 }, ask);
      expect(await (await Promise.race(asked)).json()).toMatchObject(failure(503, '16 wait'));
      leaving.abort();
      await Promise.allSettled(asked);
      await soon(async () =>
        expect(await server.audit('event=source.preview&outcome=cancelled')).toHaveLength(18),
      );
      expect((await preview(server, { uri: newFile('a.csv', numbers(1)) })).body.rows).toEqual([['1']]);
    });
  });
});

/** Takes minutes to read, and little room. */
function endlessFolder() {
  const folder = folderWith({ '0.csv': `n\n${'1\n'.repeat(2e6)}` });
  for (let at = 1; at < 2000; at++) fs.linkSync(join(folder, '0.csv'), join(folder, `${at}.csv`));
  return folder;
}

describe('with short limits', () => {
  const filesDir = newFolder();
  let server: TestServer;
  beforeAll(async () => {
    server = await startSharedServer(
      `--files-dir=${filesDir}`,
      '--max-file-size=1MiB',
      '--stall-timeout=1500ms',
      '--preview-timeout=50ms',
    );
  });
  afterAll(() => server.stop());

  it('refuses a file that is too large, declared or not', async () => {
    const upload = startDrop(server);
    upload.end(Buffer.alloc(2 ** 23));
    expect(await upload.answer).toMatchObject(failure(413, '--max-file-size'));
    expect(await drop(server, 'a.csv', Buffer.alloc(2 ** 20 + 1))).toMatchObject(
      failure(413, '1048576 bytes'),
    );
    expect(fs.readdirSync(filesDir)).toEqual([]);
  });

  it('lets a steady upload outlast the time of other requests, and ends one that stalls', async () => {
    const [steady, stalling] = [startDrop(server), startDrop(server, 100)];
    stalling.write('n\n');
    const trickling = newRequest(`${server.url}/api/query`, {
      method: 'POST',
      headers: { authorization: `Bearer ${TOKEN}` },
    });
    let status: number;
    trickling.on('response', (reply) => (status = reply.statusCode)).on('error', () => (status ??= 408));
    let bytes = 0;
    // The other request began later, so by its end the upload has been past the limit too.
    await soon(() => expect(draftsIn(filesDir)).not.toEqual([]));
    await vi.waitFor(() => {
      for (const request of [steady, trickling]) request.write(' ');
      bytes++;
      expect(status).toBe(408);
    }, PATIENTLY);
    steady.end();
    expect(await steady.answer).toMatchObject({ status: 201, bytes });
    expect(await stalling.answer).toMatchObject(failure(504, '--stall-timeout'));
    expect(draftsIn(filesDir)).toEqual([]);
  });

  it('ends a preview that takes too long', async () => {
    expect((await preview(server, { uri: endlessFolder() })).body).toMatchObject(
      failure(504, '--preview-timeout'),
    );
  });

  it('leaves nothing of an upload when it stops', async () => {
    const upload = startDrop(server);
    const writing = setInterval(() => upload.write(' '), 20);
    onTestFinished(() => clearInterval(writing));
    await soon(() => expect(draftsIn(filesDir)).toHaveLength(1));
    const stopping = server.stop();
    expect(await upload.answer).toMatchObject(failure(503, 'shutting down'));
    upload.destroy();
    await stopping;
    expect(draftsIn(filesDir)).toEqual([]);
  });
});

describe('a server that runs alone', () => {
  const dataDir = newFolder();
  const shelf = join(dataDir, 'files');
  let running: RunningServer;
  let server: ServerClients;
  beforeAll(async () => {
    const { settings } = loadSettings(
      [...isolatedFlags(dataDir), `--auth-token=${TOKEN}`, '--file-grace=1s'],
      [],
    );
    running = await startServer(settings, createLogger('none'));
    server = new ServerClients(running.httpUrl, running.respAddress, TOKEN);
  });
  afterAll(() => running.stop());

  const setAge = (path: string, hours: number) => {
    const time = new Date(Date.now() - hours * 3_600_000);
    fs.utimesSync(path, time, time);
  };
  /** Its grace does not run out, however slow the machine, until the test makes it old. */
  async function dropped(name: string): Promise<string> {
    const { uri } = await drop(server, name, numbers(1));
    setAge(dirname(uri), -1);
    return uri;
  }
  /** Makes them old, and waits until a sweep has seen that. */
  async function sweptAsOld(uris: string[]) {
    for (const uri of uris) setAge(dirname(uri), 48);
    const unused = await dropped('unused.csv');
    setAge(dirname(unused), 48);
    await soon(() => expect(fs.existsSync(dirname(unused))).toBe(false));
    return uris.filter((uri) => fs.existsSync(uri));
  }

  it('keeps a file in its data folder for as long as a source uses it in any way', async () => {
    const uris = await Promise.all(['named.csv', 'queried.csv', 'matched.csv', 'linked.csv'].map(dropped));
    const [named, queried, , linked] = uris;
    expect(dirname(dirname(named))).toBe(shelf);
    const link = join(newFolder(), 'latest.csv');
    fs.symlinkSync(linked, link);
    const sources = await Promise.all(
      [
        { uri: named },
        { sql: `FROM '${queried}'` },
        { uri: `${shelf}/*/match*` },
        { uri: dirname(link) },
      ].map((fields) => addSource(server, fields)),
    );
    const second = await addSource(server, { uri: `file://${named}` });
    expect(await sweptAsOld(uris)).toEqual(uris);

    const deletedAt = Date.now();
    for (const { name } of sources) await server.call(`DELETE /api/admin/sources/${name}`);
    // The grace counts from the deletion, not from the upload.
    expect(fs.statSync(dirname(named)).mtimeMs).toBeGreaterThan(deletedAt - 1000);
    await soon(() => expect(uris.filter((uri) => fs.existsSync(uri))).toEqual([named]));
    expect(await second.refresh({ rebuild: true })).toMatchObject({ state: 'ready' });
    await second.change({ uri: newFile('other.csv', numbers(2)) });
    await soon(() => expect(fs.readdirSync(shelf)).toEqual([]));
    const removed = (await server.audit('event=file.remove')).map(({ target }) => target);
    expect(removed).toEqual(expect.arrayContaining(uris));
  });

  it('removes the drafts of a server that was killed, and nothing that is young or not its own', async () => {
    const young = await dropped('young.csv');
    const [old, fresh, foreign] = [`.${randomUUID()}.drop.part`, `.${randomUUID()}.drop.part`, randomUUID()];
    writeFiles(shelf, { [old]: 'n', [fresh]: 'n', [`${foreign}/a.csv`]: 'n' });
    for (const name of [old, foreign]) setAge(join(shelf, name), 48);
    await sweptAsOld([]);
    await soon(() =>
      expect(fs.readdirSync(shelf).sort()).toEqual([basename(dirname(young)), fresh, foreign].sort()),
    );
  });
});

it.each([
  [[], 400, 'a shared folder as --files-dir', 200],
  [['--no-external-access'], 403, '--no-external-access', 403],
  [['--readonly'], 403, '--readonly', 200],
])('takes no file with shared metadata and %j', async (flags, status, words, previewStatus) => {
  const database = join(newFolder(), 'empty.duckdb');
  (await DuckDBInstance.create(database)).closeSync();
  const server = await startTestServer(`--database=${database}`, ...flags);
  expect(await drop(server, 'a.csv', numbers(1))).toMatchObject(failure(status, words));
  expect((await preview(server, { uri: newFile('a.csv', numbers(1)) })).status).toBe(previewStatus);
});
