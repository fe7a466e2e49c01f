import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { newFolder, ROOT } from '../support/folders.js';
import { perigee } from '../support/processes.js';
import { startSharedServer, type TestServer } from '../support/server.js';
import { addSource } from '../support/sources.js';
import { PYTHON } from '../tools/install.js';
import { EXTENSIONS } from './wheels.js';

const folder = newFolder();

let server: TestServer;
beforeAll(async () => {
  execFileSync(PYTHON, [join(ROOT, 'test/interop/excel_workbooks.py'), folder]);
  server = await startSharedServer();
});
afterAll(() => server.stop());

async function load(file: string, fields = {}) {
  const source = await addSource(server, {
    uri: file.includes('://') ? file : join(folder, file),
    ...fields,
  });
  const view = await source.view();
  if (view.state !== 'ready') return { view: JSON.stringify(view) };
  return {
    columns: view.columns.map(({ name, type }) => `${name} ${type}`).join(', '),
    rows: await server.rows(`SELECT COLUMNS(*)::VARCHAR FROM ${source.name}`),
    guesses: view.guesses.join('\n'),
  };
}

const TABLE = {
  columns:
    'id BIGINT, name VARCHAR, amount DOUBLE, day DATE, at TIMESTAMP, opens TIME, paid BOOLEAN, zip VARCHAR',
  rows: [
    ['1', 'Zoë "<&>"\nsecond line', '2.0', null, '2024-01-31 10:30:05', '09:30:00', 'true', '01234'],
    ['2', 'Smith, J', '1.234', '2024-02-03', '2024-02-03 00:00:00', '00:00:01', 'false', '99999'],
  ],
};

it.each(['clean.xlsx', 'mac.xlsx'])('loads %s with the types of its cells', async (file) => {
  expect(await load(file)).toMatchObject(TABLE);
});

it('finds the table behind a cover sheet, under a title and between empty rows', async () => {
  const { guesses, ...table } = await load('Report*');
  expect(table).toEqual(TABLE);
  expect(guesses).toMatch(/"Q1 & 'more'" is read, and not "Notes", "Other"[^]*"Sales in 2024" is left out/);
});

it('reads the sheet that it is told, or lists those that there are', async () => {
  expect(await load('Report*', { options: { sheet: 'other' } })).toMatchObject({ rows: [['7']] });
  expect((await load('Report*', { options: { sheet: 'Q2' } })).view).toMatch(
    /has no sheet .*Q2.* one of .*Notes/,
  );
});

it('keeps a value of another type far down', async () => {
  const { columns, rows } = await load('late.xlsx');
  expect([columns, rows.length]).toEqual([
    'a DOUBLE, b VARCHAR, c VARCHAR, d VARCHAR, column4 VARCHAR',
    3001,
  ]);
  expect(rows.slice(-2)).toEqual([
    ['2999.0', '2999', '2024-01-31', '01:00:00', null],
    ['0.5', 'none', 'soon', '30:00:00', 'wider'],
  ]);
});

it('reads shared texts as Excel shows them', async () => {
  expect((await load('shared.xlsx')).rows).toEqual([['東京'], ['Oslo\r\n& _x0041_'], ['<a> & b']]);
});

it('asks what the point means in numbers that were typed as text', async () => {
  expect((await load('texts.xlsx')).view).toMatch(/1.200.* decimal/);
  expect((await load('texts.xlsx', { options: { decimal: 'comma' } })).rows).toEqual([
    ['1200', '2.5', '1.234'],
  ]);
});

it('says what it cannot read', async () => {
  writeFileSync(join(folder, 'cut.xlsx'), readFileSync(join(folder, 'clean.xlsx')).subarray(0, -200));
  expect((await load('formulas.xlsx')).guesses).toMatch(/Formulas without a saved result, as in B2/);
  expect((await load('empty.xlsx')).view).toMatch(/empty.xlsx is empty/);
  expect((await load('cut.xlsx')).view).toMatch(/cut.xlsx cannot be read: it is cut short/);
  expect((await load('clean.xlsx', { mode: 'view' })).view).toMatch(/cannot be read in place/);
});

it('tells workbooks and text behind a URL by their content, and keeps its query out of messages', async () => {
  const large = `n;who\n${`1,5;${'x'.repeat(200)}\n`.repeat(45_000)}`;
  const bodies = {
    '/book': readFileSync(join(folder, 'clean.xlsx')),
    '/large': Buffer.from(`Title\n\n${large}`),
    '/legacy': Buffer.from(`${large}2;Zoë\n`, 'latin1'),
    '/broken': Buffer.from('[{"a":1},{"a"]'),
  };
  const files = createServer(({ url, headers, method }, reply) => {
    const body = bodies[url.split('?')[0]];
    const [, from = 0, to = body.length - 1] = /(\d+)-(\d+)/.exec(headers.range ?? '')?.map(Number) ?? [];
    const range = { 'content-range': `bytes ${from}-${to}/${body.length}`, 'content-length': to + 1 - from };
    reply
      .writeHead(headers.range ? 206 : 200, range)
      .end(method === 'HEAD' ? undefined : body.subarray(from, to + 1));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void files.close());
  await once(files, 'listening');
  const preview = (path: string) =>
    perigee(
      ['preview', `http://127.0.0.1:${(files.address() as AddressInfo).port}${path}?key=hush`, EXTENSIONS],
      {
        env: { HTTP_PROXY: '', http_proxy: '' },
      },
    );

  const [book, titled, legacy, broken] = await Promise.all(Object.keys(bodies).map(preview));
  expect(book.stdout).toMatch(/2024-01-31 10:30:05[^]*2 rows/);
  expect(titled.stdout).toMatch(/double[^]*45,000 rows/);
  expect(legacy).toMatchObject({
    stdout: expect.stringContaining('45,001 rows'),
    stderr: expect.stringContaining('windows-1252'),
  });
  expect(broken.stderr).toMatch(/^Malformed JSON in file "http:\/\/127.0.0.1:\d+\/broken"/);
});
