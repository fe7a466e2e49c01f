import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { newUser } from '../../support/accounts.js';
import { newFile } from '../../support/folders.js';
import { created, userWith } from '../../support/permissions.js';
import { startSharedServer } from '../../support/server.js';
import { addSource, folderWith, numbers, PATIENTLY, TestSource, writeFiles } from '../../support/sources.js';

const server = await startSharedServer();
afterAll(server.stop);

describe('a source', () => {
  it('becomes a table, and reports what it holds', async () => {
    const uri = newFile('orders.csv', 'id,item\n1,tea\n2,jam\n');
    const source = await addSource(server, { name: 'Shop.Orders', uri });
    expect(await source.rows()).toEqual([
      [1, 'tea'],
      [2, 'jam'],
    ]);
    expect(await new TestSource(server, 'shop.orders').view()).toMatchObject({
      name: 'Shop.Orders',
      uri,
      mode: 'load',
      state: 'ready',
      error: null,
      rows: 2,
      bytes: 20,
      files: 1,
      columns: [
        { name: 'id', type: 'BIGINT' },
        { name: 'item', type: 'VARCHAR' },
      ],
      lastSuccessAt: expect.any(String),
      runs: [
        { trigger: 'definition', outcome: 'loaded', rows: 2, files: { added: 1, changed: 0, removed: 0 } },
      ],
    });
    expect((await server.audit('target=Shop.Orders')).map(({ event, rows }) => [event, rows])).toEqual([
      ['source.create', null],
      ['source.load', 2],
    ]);
  });

  it.each([
    ['', [1, 2, 3, 4]],
    ['/*.csv', [1, 2]],
    ['/**/*.csv', [1, 2, 3, 4]],
    ['/*/*.csv', [3]],
    ['/{a,deep/c}.csv', [1, 3]],
    ['/b (*).csv', [2]],
    ["/deep/it's [1]", [4]],
    ["/deep/it's [1]/*", [4]],
    ['/_*.csv', [7]],
    ['/.hidden.csv', [6]],
  ])('finds the files of FOLDER%s', async (pattern, expected) => {
    const folder = folderWith({
      'a.csv': numbers(1),
      'b (2).CSV': numbers(2),
      'deep/c.csv': numbers(3),
      "deep/it's [1]/d.csv": numbers(4),
      'e.csv.part': numbers(5),
      '.hidden.csv': numbers(6),
      '_old.csv': numbers(7),
      '_temporary/f.csv': numbers(8),
      'README.md': '# Data',
    });
    fs.symlinkSync(folder, join(folder, 'deep/loop'));
    expect(await (await addSource(server, { uri: folder + pattern })).values()).toEqual(expected);
  });

  it('says which files of a folder it left out', async () => {
    const source = await addSource(server, {
      uri: `file://${folderWith({ 'a.csv': numbers(1), 'notes.md': '' })}`,
    });
    expect((await source.view()).warnings).toEqual(['Left out, as of no known format: notes.md.']);
  });

  it('follows added, changed and removed files, and loads nothing when none differs', async () => {
    const uri = folderWith({ 'a.csv': numbers(1), 'b.csv': numbers(2) });
    const source = await addSource(server, { uri });
    expect((await source.refresh()).runs).toHaveLength(1);

    const { atime, mtime } = fs.statSync(join(uri, 'a.csv'));
    fs.writeFileSync(join(uri, 'a.csv'), numbers(5));
    fs.utimesSync(join(uri, 'a.csv'), atime, mtime);
    fs.rmSync(join(uri, 'b.csv'));
    writeFiles(uri, { 'c.csv': numbers(3) });
    expect((await source.refresh()).runs[0]).toMatchObject({
      trigger: 'request',
      files: { added: 1, changed: 1, removed: 1 },
    });
    expect(await source.values()).toEqual([3, 5]);
    expect((await source.refresh({ rebuild: true })).runs).toHaveLength(3);
  });

  it('takes a changed definition for a change, and tells of changed columns', async () => {
    const source = await addSource(server, { uri: newFile('a.csv', 'a,b\n1,2\n') });
    expect((await source.change({ required: true })).runs).toHaveLength(1);
    const { schemaChanges } = await source.change({ uri: newFile('b.csv', 'a,c\nx,3\n'), required: null });
    expect(schemaChanges).toMatchObject([
      { column: 'a', from: 'BIGINT', to: 'VARCHAR' },
      { column: 'c', from: null, to: 'BIGINT' },
      { column: 'b', from: 'BIGINT', to: null },
    ]);
    for (const mode of ['view', 'append', 'view', 'load']) {
      expect(await source.change({ mode })).toMatchObject({ state: 'ready', rows: 1, required: false });
      expect(
        await server.rows(
          `SELECT table_type FROM information_schema.tables WHERE table_name = '${source.name}'`,
        ),
      ).toEqual([[mode === 'view' ? 'VIEW' : 'BASE TABLE']]);
    }
  });

  it('keeps the last good data through a failure, and shows why', async () => {
    const uri = folderWith({ 'a.json': '[{"n": 1}]' });
    const source = await addSource(server, { uri });
    writeFiles(uri, { 'a.json': '[{"n": 2}, {"n"' });
    expect(await source.refresh()).toMatchObject({
      state: 'failed',
      error: expect.stringContaining('a.json'),
      rows: 1,
    });
    fs.rmSync(uri, { recursive: true });
    expect((await source.refresh()).error).toBe(`There is no file at ${uri}.`);
    expect(await source.values()).toEqual([1]);

    // A retry finds it, though nothing watches.
    writeFiles(uri, { 'a.json': '[{"n": 3}]' });
    const { runs } = await source.until({ state: 'ready', error: null });
    expect(runs.map(({ outcome }) => outcome)).toEqual(['loaded', 'failed', 'failed', 'loaded']);
    expect(await source.values()).toEqual([3]);
  });

  it('leaves alone a table that is not its own, and loads its own again if that is dropped', async () => {
    await server.rows('CREATE TABLE taken AS SELECT 7 AS n');
    const fields = { name: 'TAKEN', uri: newFile('a.csv', numbers(1)) };
    expect((await (await addSource(server, fields)).view()).error).toContain('which no source made');
    await server.call('DELETE /api/admin/sources/taken');
    expect(await server.rows('FROM taken')).toEqual([[7]]);

    const source = await addSource(server, fields);
    for (const _ of [1, 2]) {
      await server.rows('DROP TABLE taken');
      await source.refresh();
      expect(await source.values()).toEqual([1]);
    }
    expect((await server.call('DELETE /api/admin/sources/main.taken')).status).toBe(204);
    await expect(source.rows()).rejects.toThrow('does not exist');
  });

  it('neither replaces nor drops a table that was made in the place of its own', async () => {
    const source = await addSource(server, { sql: 'SELECT 1' });
    await server.rows(`COMMENT ON TABLE ${source.name} IS 'Reworded'`);
    expect((await source.refresh()).error).toBeNull();
    await server.rows(`CREATE OR REPLACE TABLE ${source.name} AS SELECT 42`);
    expect((await source.refresh()).error).toContain('which no source made');
    await server.call(`DELETE /api/admin/sources/${source.name}`);
    expect(await source.values()).toEqual([42]);
  });

  it('does not replace its table once the comment is removed, and does when there is one again', async () => {
    const uri = folderWith({ 'a.csv': numbers(1) });
    const source = await addSource(server, { uri, watch: { everySeconds: 1 } });
    const comment = (text: string) => server.rows(`COMMENT ON TABLE ${source.name} IS ${text}`);
    const disowned = { error: expect.stringContaining('which no source made') };
    await source.checkedAgain();
    await comment('NULL');
    writeFiles(uri, { 'a.csv': numbers(2) });
    await source.until(disowned);
    expect(await source.values()).toEqual([1]);

    await comment("'Ours again'");
    await expect.poll(() => source.values(), PATIENTLY).toEqual([2]);
    await source.checkedAgain();
    await comment('NULL');
    expect(await source.refresh()).toMatchObject(disowned);
    await server.call(`DELETE /api/admin/sources/${source.name}`);
  });

  it.each(['DROP TABLE watched.t', 'ALTER TABLE watched.t RENAME TO moved', 'DROP SCHEMA watched CASCADE'])(
    'makes its table again at the next check after %s',
    async (sql) => {
      const uri = folderWith({ 'a.csv': numbers(1) });
      const source = await addSource(server, { name: 'watched.t', uri, watch: { everySeconds: 1 } });
      await source.checkedAgain();
      await server.rows(sql);
      await expect.poll(() => source.values().catch(String), PATIENTLY).toEqual([1]);
      await server.call(`DELETE /api/admin/sources/${source.name}`);
    },
  );

  it('drops its table once a transaction lets it', async () => {
    const source = await addSource(server, { sql: 'SELECT 1' });
    const socket = await server.webSocket();
    await socket.ask({ type: 'exec', sql: `BEGIN; ALTER TABLE ${source.name} ADD m INT` });
    await server.call(`DELETE /api/admin/sources/${source.name}`);
    await socket.ask({ type: 'exec', sql: 'ROLLBACK' });
    await expect.poll(() => source.values().catch(String), PATIENTLY).toContain('does not exist');
  });

  it.each(['load', 'view', 'append'])(
    'keeps grants, policies and views in mode %s, and tells the cache and the channel',
    async (mode) => {
      const uri = folderWith({ 'a.csv': numbers(1, 2) });
      const source = await addSource(server, { uri, mode });
      const { name } = source;
      await server.rows(`CREATE VIEW ${name}_sum AS SELECT sum(n)::INT FROM ${name}`);
      const user = await userWith(
        server,
        [`select main.${name}`],
        [{ table: `main.${name}`, filter: 'n % 2 = 1' }],
      );
      const socket = await server.webSocket();
      await socket.ask({ type: 'subscribe', channel: `table:${name}` });
      const read = () => Promise.all([user.rows(`FROM ${name} ORDER BY n`), server.rows(`FROM ${name}_sum`)]);
      expect([await read(), await read()][1]).toEqual([[[1]], [[3]]]);

      writeFiles(uri, { 'b.csv': numbers(3, 4) });
      await source.refresh();
      expect(await read()).toEqual([[[1], [3]], [[10]]]);
      expect(await socket.notified()).toEqual([`table:${name}`]);
    },
  );

  it(
    'never shows readers an error or a partial table through 100 refreshes',
    { timeout: 180_000 },
    async () => {
      const version = (n: number) => ({ 'a.csv': `n\n${`${n}\n`.repeat(3000 + n)}` });
      const uri = folderWith(version(0));
      const source = await addSource(server, { uri });
      const policy = { table: `main.${source.name}`, filter: 'n >= 0' };
      const readers = [server, await userWith(server, ['select main.*'], [policy])];
      const seen = new Set();
      let isDone = false;
      const reading = readers.map(async (reader) => {
        while (!isDone) {
          const [[least, most, count]] = await reader.rows(
            `SELECT min(n), max(n), count(*) FROM ${source.name}`,
            { cache: reader !== server },
          );
          expect([most, count]).toEqual([least, 3000 + least]);
          seen.add(least);
        }
      });
      const writing = async () => {
        for (let n = 1; n <= 100; n++) {
          writeFiles(uri, version(n));
          expect(await source.refresh()).toMatchObject({ state: 'ready', rows: 3000 + n });
        }
      };
      await Promise.all([writing().finally(() => (isDone = true)), ...reading]);
      expect(seen.size).toBeGreaterThan(20);
      expect((await source.view()).runs).toHaveLength(20);
    },
  );
});

describe('a query as a source', () => {
  it('is refreshed after what it reads, through views too, and never from a stale input', async () => {
    const uri = folderWith({ 'a.csv': numbers(1, 2) });
    const base = await addSource(server, { name: 'base', uri });
    await server.rows('CREATE VIEW over_base AS FROM base');
    await addSource(server, {
      name: 'mart.base',
      sql: 'WITH base AS (FROM over_base) SELECT sum(n)::INT AS total FROM base -- all',
    });
    await addSource(server, { name: 'mart.copy', sql: 'FROM mart.base' });
    const top = await addSource(server, {
      sql: 'SELECT total, (SELECT sum(n)::INT FROM main.base) FROM mart.copy;',
    });
    const pivot = await addSource(server, { sql: 'PIVOT base ON n USING count(*)' });

    for (const last of [3, 4]) {
      writeFiles(uri, { 'a.csv': numbers(1, last) });
      await base.refresh();
      await top.settled();
      expect(await top.rows()).toEqual([[1 + last, 1 + last]]);
      expect((await pivot.settled()).columns.map(({ name }) => name)).toEqual(['1', String(last)]);
    }
    const { runs } = await top.view();
    expect(runs).toHaveLength(3);
    await base.refresh();
    expect((await top.settled()).runs).toEqual(runs);
  });

  it('follows a view that is pointed elsewhere', async () => {
    const input = await addSource(server, { sql: 'SELECT 1 AS n' });
    await server.rows('CREATE VIEW pointer AS SELECT 0 AS n');
    const source = await addSource(server, { sql: 'FROM pointer' });
    await server.rows(`CREATE OR REPLACE VIEW pointer AS FROM ${input.name}`);
    await input.change({ sql: 'SELECT 2 AS n' });
    await source.settled();
    expect(await source.values()).toEqual([2]);
  });

  it('may have the name of a CTE in what it reads', async () => {
    await addSource(server, { name: 'daily', sql: 'WITH totals AS (SELECT 1) FROM totals' });
    expect(await (await addSource(server, { name: 'totals', sql: 'FROM daily' })).values()).toEqual([1]);
  });

  it.each(['memory', 'Temp', 'pg_catalog'])('makes no schema %s', async (schema) => {
    const source = await addSource(server, { name: `${schema}.t`, sql: 'SELECT 1' });
    expect((await source.view()).error).toContain('Give the source another schema');
    await server.call(`DELETE /api/admin/sources/${source.name}`);
  });

  it('loads once a source that it lacked is there', async () => {
    const early = await addSource(server, { sql: 'FROM late', mode: 'view' });
    expect((await early.view()).error).toContain('late does not exist');
    await addSource(server, { name: 'late', uri: newFile('a.csv', numbers(1)) });
    await early.until({ state: 'ready' });
    expect(await early.values()).toEqual([1]);
  });

  it('may not read itself, or be anything but a query', async () => {
    const [hen] = [
      await addSource(server, { name: 'hen', sql: 'SELECT 1' }),
      await addSource(server, { name: 'egg', sql: 'FROM hen' }),
    ];
    expect((await hen.change({ sql: 'FROM egg' })).error).toBe(
      'A source cannot read itself: hen, which reads egg, which reads hen.',
    );
    expect((await hen.change({ sql: 'DROP SCHEMA main CASCADE' })).error).toContain('Parser Error');
    expect(await server.rows('FROM egg')).toEqual([[1]]);
  });
});

describe('the admin routes', () => {
  it.each([
    [{}, 'Give either uri or sql.'],
    [{ uri: 'a', sql: 'b' }, 'Give either uri or sql.'],
    [{ uri: 'a', name: 'a"b' }, 'name: must be a table'],
    [{ uri: 'a', name: 'Perigee_Sources.files' }, "the server's own"],
    [{ uri: 'a\0' }, 'NUL'],
    [{ uri: 'ftp://127.0.0.1/a.csv' }, 'must start with one of s3://'],
    [{ uri: 'https://me:hunter2@127.0.0.1/a.csv' }, 'Store them as credentials'],
    [{ uri: 'a', mode: 'cache' }, 'mode: '],
    [{ uri: 'a', watch: { everySecond: 5 } }, 'Did you mean everySeconds?'],
    [{ uri: 'a', watch: { everySeconds: 0 } }, 'watch.everySeconds: '],
    [{ uri: 'a', watch: 5 }, 'watch: must be true, false'],
    [{ uri: 'a', watch: { cron: 'often' } }, 'cron'],
    [{ uri: 'a', watch: { cron: '* * * * *', timeZone: 'Mars/Olympus' } }, 'time zone'],
    [{ sql: 'SELECT 1; SELECT 2' }, 'one query'],
    [{ sql: 'SELECT 1', mode: 'append' }, 'Only files'],
  ])('refuse %j', async (fields, reason) => {
    const { status, body } = await server.call('POST /api/admin/sources', { name: 'wrong', ...fields });
    expect([status, body.detail]).toEqual([400, expect.stringContaining(reason)]);
  });

  it('page the list, refuse a second source of a name, and are for administrators', async () => {
    for (const name of ['zz1', 'zz2', 'zz3']) await created(server, 'sources', { name, sql: 'SELECT 1' });
    const { body } = await server.call('GET /api/admin/sources?cursor=zz1&limit=1');
    expect(body).toMatchObject({ items: [{ name: 'zz2' }], next: 'zz2' });
    expect((await server.call('POST /api/admin/sources', { name: 'main.ZZ1', sql: 'SELECT 2' })).status).toBe(
      409,
    );
    expect((await server.call('POST /api/admin/sources/none/refresh')).status).toBe(404);
    expect((await (await newUser(server, ['writer'])).call('GET /api/admin/sources')).status).toBe(403);
  });

  it('keep the signature of a URL, and the secrets in a query, to themselves', async () => {
    const sources = [
      await addSource(server, { uri: 'http://127.0.0.1:9/a.csv?hunter2' }),
      await addSource(server, { sql: "FROM nowhere('host=db password=hunter2')" }),
    ];
    const views = await Promise.all(sources.map((source) => source.view()));
    expect(views).toMatchObject([
      { uri: 'http://127.0.0.1:9/a.csv?***', state: 'failed' },
      { state: 'failed' },
    ]);
    for (const { name, uri, sql } of views) {
      const change = (body: object) => server.call(`PATCH /api/admin/sources/${name}`, body);
      expect((await change({ uri, sql })).status).toBe(200);
      expect(
        (await change(uri ? { uri: uri.replace('a.csv', 'b.csv') } : { sql: `${sql} LIMIT 5` })).body.detail,
      ).toContain('***');
    }
    expect(
      await server.inPostgres("SELECT 1 FROM perigee.sources WHERE definition::text LIKE '%hunter2%'"),
    ).toHaveLength(2);
    expect(JSON.stringify([views, server.logs, await server.audit('event=source')])).not.toContain('hunter2');
  });
});
