import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, describe, expect, it } from 'vitest';
import { newFile, newFolder } from '../../support/folders.js';
import { startSharedServer } from '../../support/server.js';
import { addSource, folderWith, writeFiles } from '../../support/sources.js';

const server = await startSharedServer();
afterAll(server.stop);

const EVENTS = { events: true };

describe.concurrent('watching', () => {
  it.each([{ everySeconds: 1 }, { cron: '* * * * * *', timeZone: 'Asia/Tokyo' }])(
    'checks by %j',
    async (watch) => {
      const uri = folderWith({ 'a.csv': 'n\n1\n' });
      const source = await addSource(server, { uri, watch });
      writeFiles(uri, { 'b.csv': 'n\n2\n' });
      expect((await source.until({ rows: 2 })).runs[0].trigger).toBe('timer');
      await source.change({ watch: false });
    },
  );

  it('hears of files in folders that are new, or made again', async () => {
    const folder = folderWith({ 'data/a.csv': 'n\n1\n' });
    const source = await addSource(server, { uri: join(folder, 'data/**/*.csv'), watch: EVENTS });
    writeFiles(folder, { 'data/2024/01/b.csv': 'n\n2\n' });
    expect((await source.until({ rows: 2 })).runs[0].trigger).toBe('files');

    fs.rmSync(join(folder, 'data'), { recursive: true });
    writeFiles(folder, { 'data/c.csv': 'n\n3\n4\n5\n' });
    await source.until({ rows: 3, state: 'ready' });
    writeFiles(folder, { 'data/d.csv': 'n\n6\n' });
    await source.until({ rows: 4 });
  });

  it('hears of a file behind a link, and of the link being turned', async () => {
    const [first, second] = [newFile('a.csv', 'n\n1\n'), newFile('b.csv', 'n\n1\n2\n3\n')];
    const uri = join(newFolder(), 'current.csv');
    fs.symlinkSync(first, uri);
    const source = await addSource(server, { uri, watch: EVENTS });
    fs.appendFileSync(first, '2\n');
    await source.until({ rows: 2 });
    fs.symlinkSync(second, `${uri}.tmp`);
    fs.renameSync(`${uri}.tmp`, uri);
    expect((await source.until({ rows: 3 })).runs[0].trigger).toBe('files');
  });

  it.each(['load', 'append'])('in mode %s waits for a file that is written bit by bit', async (mode) => {
    const uri = folderWith({ 'a.csv': 'n\n1\n' });
    const source = await addSource(server, { uri, mode, watch: EVENTS, settleSeconds: 2 });
    const write = (text: string) => fs.appendFileSync(join(uri, 'b.csv'), text);
    write('n\n12');
    const writer = setInterval(write, 50, '34\n12');
    try {
      await source.until({ waitingFor: 'Still changing: b.csv.', rows: 1 });
    } finally {
      clearInterval(writer);
    }
    write('34\n');
    expect((await source.until({ files: 2, waitingFor: null })).runs).toHaveLength(2);
    expect(new Set(await source.values())).toEqual(new Set([1, 1234]));
  });

  it('waits for a file that is open for writing, however long its writer pauses, and appends the others', async () => {
    const uri = folderWith({ 'a.csv': 'n\n1\n' });
    // Only Linux tells of open files. Elsewhere the writer's pause must be shorter than this.
    const settleSeconds = process.platform === 'linux' ? 0.1 : 3;
    const source = await addSource(server, { uri, mode: 'append', watch: EVENTS, settleSeconds });
    writeFiles(uri, { 'c.csv': 'n\n2\n' });
    await sleep(settleSeconds * 800);
    const file = fs.openSync(join(uri, 'b.csv'), 'w');
    fs.writeSync(file, 'n\n3');
    await source.until({
      rows: 2,
      waitingFor: expect.stringMatching(process.platform === 'linux' ? /open for writing: b/ : /b.csv/),
    });
    fs.writeSync(file, '4\n');
    fs.closeSync(file);
    await source.until({ rows: 3 });
    expect(await source.values()).toEqual([1, 2, 34]);
  });

  it('takes a file that is removed and soon written again for one change', async () => {
    const uri = newFile('a.csv', 'n\n1\n');
    const source = await addSource(server, { uri, watch: EVENTS, settleSeconds: 2 });
    fs.rmSync(uri);
    await source.until({ waitingFor: 'Still changing: a.csv.' });
    fs.writeFileSync(uri, 'n\n1\n2\n');
    expect((await source.until({ rows: 2 })).runs.map(({ outcome }) => outcome)).toEqual([
      'loaded',
      'loaded',
    ]);
  });
});
