import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, it } from 'vitest';
import { startSharedServer } from '../../support/server.js';
import { addSource, folderWith, numbers, writeFiles } from '../../support/sources.js';

const server = await startSharedServer();
afterAll(server.stop);

describe('appending', () => {
  it('loads each file once, whatever becomes of it', async () => {
    const uri = folderWith({ 'a.csv': numbers(1), 'current.csv': numbers(2) });
    const source = await addSource(server, { uri, mode: 'append' });
    fs.rmSync(join(uri, 'a.csv'));
    fs.renameSync(join(uri, 'current.csv'), join(uri, 'rotated.csv'));
    writeFiles(uri, { 'current.csv': numbers(3) });
    expect(await source.refresh()).toMatchObject({ rows: 3, files: 3, warnings: [] });

    writeFiles(uri, { 'a.csv': numbers(9) });
    fs.renameSync(join(uri, 'rotated.csv'), join(uri, 'old.csv'));
    expect((await source.refresh()).warnings).toEqual([
      'Changed since they were appended, and not loaded again: a.csv.',
    ]);
    expect(await source.values()).toEqual([1, 2, 3]);
    await source.refresh({ rebuild: true });
    expect(await source.values()).toEqual([2, 3, 9]);
  });

  it('widens and adds columns rather than change a value', async () => {
    const uri = folderWith({ '1.csv': 'n,flag,day\n1,true,2024-01-31\n' });
    const source = await addSource(server, { uri, mode: 'append' });
    for (const [name, text] of [
      ['2.csv', 'N,flag,day\n2,,\n'],
      ['3.csv', 'n,flag,note\n2.5,7,new\n'],
      ['4.csv', 'n\n4\n'],
    ]) {
      writeFiles(uri, { [name]: text });
      expect((await source.refresh()).error).toBeNull();
    }
    expect(await source.rows()).toEqual([
      [1, 'true', '2024-01-31', null],
      [2, null, null, null],
      [2.5, '7', null, 'new'],
      [4, null, null, null],
    ]);
    expect((await source.view()).schemaChanges.map(({ column }) => column)).toEqual(['n', 'flag', 'note']);
  });

  it.each([
    ['abc', '1.10', 'VARCHAR', ['1.10', 'abc']],
    ['abc', '31/01/2024', 'VARCHAR', ['31/01/2024', 'abc']],
    ['9007199254740993', '1.50', 'VARCHAR', ['1.50', '9007199254740993']],
    ['', '5', 'BIGINT', [5, null]],
  ])('keeps %j and then %j as they were written', async (first, second, type, values) => {
    const uri = folderWith({ '1.csv': `v,k\n${first},1\n` });
    const source = await addSource(server, { uri, mode: 'append' });
    writeFiles(uri, { '2.csv': `v,k\n${second},2\n` });
    expect((await source.refresh()).columns[0].type).toBe(type);
    expect(await source.values()).toEqual(values);
  });

  it.each([
    [
      '{"e":1}',
      '{"e":null,"f":2}',
      [
        { e: 1, f: null },
        { e: null, f: 2 },
      ],
    ],
    [
      '{"e":null,"f":2}',
      '{"E":1.5}',
      [
        { e: null, f: 2 },
        { e: 1.5, f: null },
      ],
    ],
    ['[1]', '[]', [[1], []]],
    ['[{"e":1}]', '[{"e":1.5}]', [[{ e: 1 }], [{ e: 1.5 }]]],
    ['{"e":true}', '{"e":5}', [{ e: true }, { e: 5 }]],
    ['{"e":1}', '{}', [{ e: 1 }, { e: null }]],
    ['[{}]', '[{"e":1}]', [[{ e: null }], [{ e: 1 }]]],
    ['"text"', '[1]', ['text', [1]]],
    ['"2024-01-01 10:00:00"', '"2024-01-01 10:00:00+02"', ['2024-01-01 10:00:00', '2024-01-01 10:00:00+02']],
  ])('keeps the JSON %s and then %s', async (first, second, values) => {
    const uri = folderWith({ '1.ndjson': `{"k":1,"v":${first}}` });
    const source = await addSource(server, { uri, mode: 'append' });
    writeFiles(uri, { '2.ndjson': `{"k":2,"v":${second}}` });
    expect((await source.refresh()).error).toBeNull();
    const rows = await server.rows(`SELECT to_json(v)::VARCHAR FROM ${source.name} ORDER BY k`);
    expect(rows.map(([json]) => JSON.parse(json))).toEqual(values);
  });

  it('knows a file that is compressed, or restored and renamed, and takes no README for data', async () => {
    const uri = folderWith({ 'a.csv': numbers(1), 'b.csv': numbers(2), NOTES: 'Drop files here\nThanks\n' });
    const at = (name: string) => join(uri, name);
    fs.utimesSync(at('b.csv'), 1, 1);
    const source = await addSource(server, { uri, mode: 'append' });
    for (const step of [
      () =>
        fs.utimesSync(
          join(writeFiles(uri, { 'a.csv.gz': gzipSync(numbers(1)), 'b.csv': numbers(2) }), 'b.csv'),
          1,
          1,
        ),
      () => [fs.rmSync(at('a.csv')), fs.renameSync(at('b.csv'), at('c.csv'))],
      () => ['a.csv.gz', 'c.csv'].forEach((name) => fs.rmSync(at(name))),
    ]) {
      step();
      expect(await source.refresh()).toMatchObject({ state: 'ready', rows: 2, files: 2 });
    }
  });

  it('waits for an empty file, passes one without rows, and takes a link for the file that it names', async () => {
    const uri = folderWith({ '1.csv': numbers(1), '2.csv': '' });
    fs.symlinkSync('1.csv', join(uri, 'latest.csv'));
    const source = await addSource(server, { uri, mode: 'append' });
    writeFiles(uri, { '3.csv': '\n' });
    expect(await source.refresh()).toMatchObject({ state: 'ready', rows: 1, files: 2 });
    writeFiles(uri, { '2.csv': numbers(2) });
    await source.refresh();
    expect(await source.values()).toEqual([1, 2]);
  });

  it('says that its only file is empty, and loads it later', async () => {
    const uri = folderWith({ '1.csv': '' });
    const source = await addSource(server, { uri, mode: 'append' });
    expect((await source.view()).error).toContain('empty');
    writeFiles(uri, { '1.csv': numbers(1) });
    expect(await source.refresh()).toMatchObject({ state: 'ready', rows: 1 });
  });

  it('keeps the rows of a file that rotation has replaced, through a new definition', async () => {
    const uri = folderWith({ '0.csv': numbers(2), '1.csv': numbers(1) });
    const source = await addSource(server, { uri, mode: 'append' });
    fs.renameSync(join(uri, '0.csv'), join(uri, '1.csv'));
    await source.refresh();
    writeFiles(uri, { '0.csv': numbers(3) });
    await source.change({ format: 'csv' });
    expect(await source.values()).toEqual([1, 2, 3]);
  });

  it('starts over for a new definition, unless that would lose rows', async () => {
    const uri = folderWith({ 'a.csv': numbers(1), 'b.csv': numbers(2) });
    const source = await addSource(server, { uri, mode: 'append' });
    expect((await source.change({ format: 'csv' })).runs).toHaveLength(2);
    fs.rmSync(join(uri, 'a.csv'));
    expect((await source.change({ format: null })).warnings).toEqual([
      expect.stringContaining('only for new files'),
    ]);
    await source.change({ uri: join(uri, '*.csv') });
    expect((await source.change({ uri: folderWith({ 'c.csv': numbers(3) }) })).error).toContain(
      'refresh with rebuild',
    );
    expect(await source.values()).toEqual([1, 2]);
    await source.refresh({ rebuild: true });
    expect(await source.values()).toEqual([3]);
  });
});
