import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { quoteString } from '#columnar';
import { createLogger, NEVER } from '#common';
import { loadSettings } from '#config';
import { Engine } from '#engine';
import { newFolder } from '../../../test/support/folders.js';
import {
  EmptyFilesError,
  formatOf,
  readFiles,
  type ReadOptions,
  readOptions,
  type ReadRequest,
} from './index.js';

type Content = string | Uint8Array;

let engine: Engine;
beforeAll(async () => {
  const { settings } = loadSettings(
    [`--data-dir=${newFolder()}`, `--extension-repository=${newFolder()}`],
    [],
  );
  engine = await Engine.open(settings, createLogger('none'));
});
afterAll(() => engine.close());

const sql = (text: string) => engine.atWorkbench(NEVER, (bench) => bench.rows<Record<string, unknown>>(text));

function write(contents: Record<string, Content>) {
  const folder = newFolder();
  return Object.entries(contents).map(([name, content]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  });
}

/** Loads the files as `t`. Values come as DuckDB's text, and only those of the last 20 rows. */
function load(files: string[], options: ReadOptions = {}, request: Partial<ReadRequest> = {}) {
  const scratchFolder = newFolder();
  return engine.atWorkbench(NEVER, async (bench) => {
    let attempts = 0;
    const kind = request.isInPlace ? 'VIEW' : 'TABLE';
    await bench.run("SET TimeZone = 'UTC'");
    try {
      const { guesses } = await readFiles(
        bench,
        { files, options: readOptions.parse(options), isInPlace: false, scratchFolder, ...request },
        (query) => (attempts++, bench.run(`CREATE TEMP ${kind} t AS ${query}`)),
      );
      const described = await bench.rows<Record<string, string>>('DESCRIBE t');
      const [{ count }] = await bench.rows<{ count: number }>('SELECT count(*) AS count FROM t');
      const rows = await bench.rows<object>(
        `SELECT list_value(*COLUMNS(*)) AS r FROM (SELECT COLUMNS(*)::VARCHAR FROM t) OFFSET ${Math.max(count - 20, 0)}`,
      );
      return {
        columns: described.map((column) => `${column.column_name} ${column.column_type}`).join(', '),
        rows: rows.map((row) => Object.values(row)[0]),
        count,
        guesses: guesses.join('\n'),
        attempts,
      };
    } finally {
      expect(readdirSync(scratchFolder)).toEqual([]);
    }
  });
}

const read = (content: Content, options?: ReadOptions, name = 'a.csv') =>
  load(write({ [name]: content }), options);
const json = (content: Content, options?: ReadOptions) => read(content, options, 'a.json');
const refusal = (pattern: RegExp) => ({ code: 'invalid_request', message: expect.stringMatching(pattern) });
const lines = (count: number, line: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => `${line(at)}\n`).join('');
const latin = (text: string) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1');

async function copied(query: string, parameters: string) {
  const path = join(newFolder(), 'out');
  await sql(`COPY (${query}) TO ${quoteString(path)} (${parameters})`);
  return readFileSync(path);
}

const CLEAN =
  'id,name,amount,day,zip\n1,Zoë €,1234.5,2024-01-31,01234\n2,"Smith, J",-0.25,2024-02-03,99999\n';
const SEMICOLONS =
  'id;name;amount;day;zip\n1;Zoë €;1.234,5;31.01.2024;01234\n2;Smith, J;-0,25;03.02.2024;99999\n';
const TABLE = {
  columns: 'id BIGINT, name VARCHAR, amount DOUBLE, day DATE, zip VARCHAR',
  rows: [
    ['1', 'Zoë €', '1234.5', '2024-01-31', '01234'],
    ['2', 'Smith, J', '-0.25', '2024-02-03', '99999'],
  ],
};
const withDays = (first: string, second: string) =>
  CLEAN.replace('2024-01-31', first).replace('2024-02-03', second);

describe('CSV gives the table of the clean file', () => {
  it.each<[string, Content, string?]>([
    ['as it is', CLEAN],
    ['with a byte-order mark', `\ufeff${CLEAN}`],
    ['in UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
    ['in big-endian UTF-16 without a mark', Buffer.from(CLEAN, 'utf16le').swap16()],
    ['in Windows-1252', latin(CLEAN)],
    ['as a German Excel saves it', latin(`sep=;\n${SEMICOLONS}`.replaceAll('\n', '\r\n'))],
    ['with tabs', SEMICOLONS.replaceAll(';', '\t'), 'a.txt'],
    [
      'with bars and spaces between thousands',
      SEMICOLONS.replaceAll(';', '|').replace('1.234', '1\u00a0234'),
    ],
    ['with thousands commas and a minus sign', CLEAN.replace('1234.5', '"1,234.5"').replace('-0.', '−0.')],
    ['with CR', CLEAN.replaceAll('\n', '\r')],
    ['with mixed line ends, and none at the end', CLEAN.replace('\n', '\r\n').trim()],
    ['with Ctrl-Z at the end', `${CLEAN}\x1a`],
    ['under a title', `Sales, by day\n\n${CLEAN}`],
    ['under a padded title and notes', `\ufeff"Sales",,,,\nExported:,2024-03-01,,,\n${CLEAN}`],
    ['with empty rows', `\n${CLEAN.replace('\n2', '\n\n  \n,,,,\n2')},,,,\n\n`],
    ['with spaces in the header', CLEAN.replace('id,name', ' id\u00a0,\u200bname ')],
    ['with a space after each comma', CLEAN.replace(/,(?![ "])/g, ', ')],
    ['with a comma at the end of each line', CLEAN.replaceAll('\n', ',\n')],
    ['with the day first', withDays('31/01/2024', '03/02/2024')],
    ['with the month first', withDays('1/31/2024', '2/3/2024')],
    ['with short years', withDays('1/31/24', '2/3/24')],
    ['with names of months', withDays('31-JAN-2024', '"February 3, 2024"')],
    ['with the year first', withDays('2024/1/31', '2024.02.03')],
    ['in gzip, under a name in capitals', gzipSync(latin(SEMICOLONS)), 'A.CSV.GZ'],
    ['in gzip, under a name that tells nothing', gzipSync(CLEAN), 'export'],
  ])('%s', async (_, content, name) => {
    expect(await read(content, {}, name)).toMatchObject(TABLE);
  });

  it('keeps any text, in any dialect', async () => {
    const text = fc
      .string({ unit: fc.constantFrom(...Array.from('ab é😀,;|\t"\\\n\r\'#')), maxLength: 6 })
      .map((tail) => `x${tail}`);
    const rows = fc.array(fc.tuple(text, text), { minLength: 1, maxLength: 6 });
    const ends = fc.constantFrom(['\n'], ['\r\n'], ['\r'], ['\n', '\r\n', '\r']);
    await fc.assert(
      fc.asyncProperty(
        rows,
        fc.constantFrom(',', ';', '\t', '|'),
        ends,
        fc.constantFrom([], [['Title'], []]),
        async (values, delimiter, end, title) => {
          const expected = values.map((row, at) => [String(at), ...row]);
          const field = (value: string) =>
            value.includes(delimiter) || /["\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
          const all = [...title, ['n', 'a', 'b'], ...expected].map(
            (row, at) => row.map(field).join(delimiter) + end[at % end.length],
          );
          expect(await read(all.join(''))).toMatchObject({
            columns: 'n BIGINT, a VARCHAR, b VARCHAR',
            rows: expected,
          });
        },
      ),
      { seed: 7, numRuns: 25 },
    );
  });
});

describe('the layout of CSV', () => {
  it.each<[string, string, ReadOptions, string, unknown[][]]>([
    [
      'no header',
      '1,a\n2,b\n',
      {},
      'column0 BIGINT, column1 VARCHAR',
      [
        ['1', 'a'],
        ['2', 'b'],
      ],
    ],
    [
      'years as names',
      'land,2019,2020\nDE,1,2\n',
      {},
      'land VARCHAR, 2019 BIGINT, 2020 BIGINT',
      [['DE', '1', '2']],
    ],
    [
      'missing and repeated names',
      ',a,A\n0,x,y\n',
      {},
      'column0 BIGINT, a VARCHAR, A_1 VARCHAR',
      [['0', 'x', 'y']],
    ],
    [
      'a header with gaps above text',
      'a,,c\nx,y,z\nu,v,w\n',
      {},
      'a VARCHAR, column1 VARCHAR, c VARCHAR',
      [
        ['x', 'y', 'z'],
        ['u', 'v', 'w'],
      ],
    ],
    [
      'notes above a narrow table',
      'Site:,Oslo\nDay:,Monday\n\na,b\nx,y\n',
      {},
      'a VARCHAR, b VARCHAR',
      [['x', 'y']],
    ],
    ['one column of decimal commas', 'n\n1,5\n2,25\n', {}, 'n DOUBLE', [['1.5'], ['2.25']]],
    ['one column of names', 'who\nSmith, J\nDoe, K\n', {}, 'who VARCHAR', [['Smith, J'], ['Doe, K']]],
    ['one row and no header', 'x,5\n', {}, 'column0 VARCHAR, column1 BIGINT', [['x', '5']]],
    ['no header above addresses', 'a@b.de\nc@d.de\n', {}, 'column0 VARCHAR', [['a@b.de'], ['c@d.de']]],
    ['times as names', 'k,08:00\nx,1\n', {}, 'k VARCHAR, 08:00 BIGINT', [['x', '1']]],
    ['only a header', 'a,b\n', {}, 'a VARCHAR, b VARCHAR', []],
    [
      'backslashes before quotes',
      'a,b\n1,"say \\"hi\\", then"\n',
      {},
      'a BIGINT, b VARCHAR',
      [['1', 'say "hi", then']],
    ],
    ['tabs and bare quotes', 'a\tb\n1\t"Al" Y\n', {}, 'a BIGINT, b VARCHAR', [['1', '"Al" Y']]],
    ['units under the names', 'a,b\nkg,m\n1,2\n', { headerRows: 2 }, 'a kg BIGINT, b m BIGINT', [['1', '2']]],
    ['a footer', 'a,b\n1,2\nTotal,2\nby me\n\n', { skipLast: 2 }, 'a BIGINT, b BIGINT', [['1', '2']]],
    [
      'short rows',
      'a,b\n1,2\n3\n',
      { padRows: true },
      'a BIGINT, b BIGINT',
      [
        ['1', '2'],
        ['3', null],
      ],
    ],
    [
      'all of it given',
      'x y\np q\n',
      { delimiter: ' ', header: false, skip: 1 },
      'column0 VARCHAR, column1 VARCHAR',
      [['p', 'q']],
    ],
    [
      'spaces around text',
      'a,b\n x ,n/a\ny,1\n',
      { trim: true, nullText: 'n/a' },
      'a VARCHAR, b BIGINT',
      [
        ['x', null],
        ['y', '1'],
      ],
    ],
  ])('is found with %s', async (_, content, options, columns, rows) => {
    expect(await read(content, options)).toMatchObject({ columns, rows });
  });

  it('says what it left out and how it read the rest', async () => {
    const { guesses } = await read(latin(`Umsätze\n\n${SEMICOLONS}`));
    for (const said of [
      'windows-1252',
      'semicolons',
      '"Umsätze" is left out',
      '"1.234,5" is read as 1234.5',
      'day first',
      'leading zeros',
    ])
      expect(guesses).toContain(said);
  });

  it.each<[string, Content, RegExp]>([
    [
      'a surplus field',
      'a,b\n1,2\n"x\ny",4\n5,6,7\n',
      /Line 5 of \S+a.csv, "5,6,7", has 3 fields where the table has 2/,
    ],
    ['a missing field', 'a,b\n1,2\n3,4\n5\n', /Line 4 .* padRows \(--pad-rows\)/],
    ['a quote that stays open', 'a,b\n1,2\n3,"x\n4,y\n', /Line 3 .* never closed/],
    ['text after a quote', 'a,b\n1,2\n3,"a "b" c"\n', /Line 3 .* quoting/],
    ['Cyrillic', Buffer.from('612c620a312ccff0e8e2e5f20a', 'hex'), /"Привет" in windows-1251.* encoding/],
    ['Polish', Buffer.from('612c620a312c57726f63b361770a', 'hex'), /"Wrocław" in windows-1250/],
    ['Czech', Buffer.from('612c620a312c44766ff8e16b0a', 'hex'), /"Dvořák" in windows-1250/],
    ['Hungarian', latin('a,b\n1,Gy\xf5r\n'), /"Győr" in windows-1250/],
    ['Croatian', latin('a,b\n1,Peri\xe6\n'), /"Perić" in windows-1250/],
    ["an old Mac's text", latin('a,b\r1,M\x9fller\r'), /"Müller" in macintosh/],
    ['Japanese', Buffer.from('612c620a312c938c8b9e0a', 'hex'), /"東京" in shift_jis/],
    ['two encodings', Buffer.concat([Buffer.from('a,b\n1,Zoë\n'), latin('2,Zoë\n')]), /not UTF-8 throughout/],
    ['an old workbook', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /old .xls workbook.* Save it as .xlsx/],
    ['a web page', '<!DOCTYPE html><p>Log in</p>', /is HTML/],
    [
      'gzip that is cut short',
      gzipSync(lines(100_000, String)).subarray(0, -100),
      /a.csv cannot be read: unexpected end/,
    ],
  ])('refuses %s', async (_, content, message) => {
    await expect(read(content)).rejects.toMatchObject(refusal(message));
  });

  it.each([
    ['a,b\nkg,m\n1,2\n3,4\n', /Line 2 looks like more of the header.* headerRows/],
    ['al,paris\nbo,rome\n', /first row is read as names.* header/],
    ['a\tb\n1\t"\n2\t"\n', /one row of line 2 .* quoting/],
    ['n\n1\n\n3\n', /Empty lines are left out/],
    ['a,b\n1,2\n3,4\n5,(7)\n', /"b" is text because of "\(7\)"/],
    ['a\tb\n1\t1.234\n', /"1.234" is read as a fraction.* decimal/],
    ['a,b\n1,99999999999999.99\n', /a DOUBLE rounds "99999999999999.99"/],
    [
      'a,date,b\n1,20240131,24/01/15\n',
      /"20240131" is a date, set .* dateFormat[^]*day first. If not, set .* dateOrder/,
    ],
    ['a,b\n1,2 kg\n3,$4.50\n', /"b" is text, since .* has a unit/],
    ['a,order date\n1,45322\n', /"45322" is a spreadsheet's count of days/],
  ])('points out what it leaves alone in %j', async (content, guess) => {
    expect((await read(content)).guesses).toMatch(guess);
  });

  it('reads the encoding that it is told', async () => {
    const cyrillic = Buffer.from('612c620a312ccff0e8e2e5f20a', 'hex');
    expect(await read(cyrillic, { encoding: 'cp1251' })).toMatchObject({
      rows: [['1', 'Привет']],
      guesses: '',
    });
    await expect(read(cyrillic, { encoding: 'utf-8' })).rejects.toMatchObject(refusal(/not valid utf-8/));
    await expect(read(latin('a\n\x81\n'), { encoding: 'cp1250' })).rejects.toMatchObject(
      refusal(/a character that windows-1250 lacks/),
    );
  });

  it('reads zstd, but not if it is cut short', async () => {
    const packed = await copied('SELECT range AS n FROM range(100_000)', 'FORMAT csv, COMPRESSION zstd');
    expect(await read(packed, {}, 'a.csv.zst')).toMatchObject({ columns: 'n BIGINT', count: 100_000 });
    await expect(read(packed.subarray(0, -9), {}, 'a.csv.zst')).rejects.toMatchObject(
      refusal(/unexpected end/),
    );
  });
});

describe('types', () => {
  /** Each case is a column of a file of its own kind, so that one load checks them all. */
  async function compareColumns(
    cases: [values: string[], type: string, read?: (string | null)[]][],
    options?: ReadOptions,
  ) {
    const row = (at: number) => cases.map(([values]) => `"${values[at]}"`).join();
    const { columns, rows } = await read(
      `${cases.map((_, at) => `c${at}`).join()}\n${row(0)}\n${row(1)}\n`,
      options,
    );
    const types = columns.split(', ').map((column) => column.replace(/^\S+ /, ''));
    return {
      found: cases.map(([values], at) => [values, types[at], rows.map((found) => found[at])]),
      wanted: cases.map(([values, type, expected = values]) => [values, type, expected]),
    };
  }

  it('keeps every digit of identifiers and long numbers', async () => {
    const { found, wanted } = await compareColumns([
      [['007', '12'], 'VARCHAR'],
      [['+4915112345678', '12'], 'VARCHAR'],
      [['9007199254740993', '-1'], 'BIGINT'],
      [['9223372036854775808', '1'], 'HUGEINT'],
      [['1'.repeat(40), '1'], 'VARCHAR'],
      [['9007199254740993', '0.5'], 'VARCHAR'],
      [['12E3', '0x10'], 'VARCHAR'],
      [['192.168.100.200', '172.217.160.142'], 'VARCHAR'],
      [['555 123 456', '555 123 457'], 'VARCHAR'],
      [['1,5', '2.5'], 'VARCHAR'],
      [['n/a', '1'], 'VARCHAR'],
      [['NA', 'DE'], 'VARCHAR'],
      [['NA', ' 1 '], 'BIGINT', [null, '1']],
      [['1.234', '1e3'], 'DOUBLE', ['1.234', '1000.0']],
      [['NaN', '0.30000000000000004'], 'DOUBLE', ['nan', '0.30000000000000004']],
      [['1,234', '12,34,567'], 'BIGINT', ['1234', '1234567']],
      [["1'234.50", '+5'], 'DOUBLE', ['1234.5', '5.0']],
      [['(1,234.50)', '5'], 'DOUBLE', ['-1234.5', '5.0']],
      [['7,25-', '5'], 'DOUBLE', ['-7.25', '5.0']],
      [['１２．５', '5'], 'DOUBLE', ['12.5', '5.0']],
      [['(12,34)', '(56,78)'], 'VARCHAR'],
      [['$4.50', '5'], 'VARCHAR'],
      [['TRUE', 'false'], 'BOOLEAN', ['true', 'false']],
    ]);
    expect(found).toEqual(wanted);
  });

  it('reads dates and times, and leaves what only looks like them', async () => {
    const { found, wanted } = await compareColumns([
      [
        ['2024-01-31', '2024-02-03T04:05:06.5'],
        'TIMESTAMP',
        ['2024-01-31 00:00:00', '2024-02-03 04:05:06.5'],
      ],
      [
        ['1/31/2024 12:05 AM', '2/3/2024 1:05:09 pm'],
        'TIMESTAMP',
        ['2024-01-31 00:05:00', '2024-02-03 13:05:09'],
      ],
      [
        ['2024-01-31T10:00Z', 'Wed, 31 Jan 2024 10:00:00 +0230'],
        'TIMESTAMP WITH TIME ZONE',
        ['2024-01-31 10:00:00+00', '2024-01-31 07:30:00+00'],
      ],
      [['01/02/2024', '03/04/2024'], 'DATE', ['2024-01-02', '2024-03-04']],
      [['2024年1月5日', '2024. 2. 3.'], 'DATE', ['2024-01-05', '2024-02-03']],
      [['15. März 2024', '1er août 2024'], 'DATE', ['2024-03-15', '2024-08-01']],
      [['5 de enero de 2024', '3 Мая 2024'], 'DATE', ['2024-01-05', '2024-05-03']],
      [['Monday, January 15th, 2024', '15-Sept-24'], 'DATE', ['2024-01-15', '2024-09-15']],
      [['12 Market 2024', '12 Mar 2024'], 'VARCHAR'],
      [['09:30', '9:30:15'], 'TIME', ['09:30:00', '09:30:15']],
      [['2024-01-31 10:00:00Z', '2024-01-31 10:00:00'], 'VARCHAR'],
      [['2024-02-30', '2024-01-01'], 'VARCHAR'],
      [['10.01.12', '10.02.12'], 'VARCHAR'],
      [['3:10', '1:30'], 'VARCHAR'],
    ]);
    expect(found).toEqual(wanted);
  });

  it.each<[string, RegExp, ReadOptions, string]>([
    [
      'a,b\n1,01/02/2024\n',
      /"b", "01\/02\/2024" may have .* dateOrder \(--date-order\)/,
      { dateOrder: 'dmy' },
      '2024-02-01',
    ],
    ['a,b\n1,01/02/03\n', /dateOrder/, { dateOrder: 'ymd' }, '2001-02-03'],
    [
      'a,b\n1,13/02/2024\n2,02/13/2024\n',
      /"13\/02\/2024" and "02\/13\/2024" .* types/,
      { types: { B: 'varchar' } },
      '13/02/2024',
    ],
    ['a,b\n1,"1,234"\n', /"1,234" may be 1.234 or 1234.* decimal/, { decimal: 'point' }, '1234'],
    ['a;b\n1;1.234\n', /"1.234" may be 1.234 or 1234/, { decimal: 'comma' }, '1234'],
  ])('names the option that settles %j', async (content, message, options, value) => {
    await expect(read(content)).rejects.toMatchObject(refusal(message));
    expect((await read(content, options)).rows[0][1]).toBe(value);
  });

  it('takes given types and formats, and rounds nothing into them', async () => {
    const types = {
      c0: 'INTEGER',
      c1: 'DECIMAL(9,2)',
      c2: 'TIMESTAMP',
      c3: 'BOOLEAN',
      c5: 'BIGINT',
      c6: 'TIMESTAMP',
    };
    const { found, wanted } = await compareColumns(
      [
        [['007', '1,0'], 'INTEGER', ['7', '1']],
        [['1.234,500 €', '-€2'], 'DECIMAL(9,2)', ['1234.50', '-2.00']],
        [['31.01.2024', ''], 'TIMESTAMP', ['2024-01-31 00:00:00', null]],
        [['yes', '0'], 'BOOLEAN', ['true', 'false']],
        [['20240131', '20240203'], 'DATE', ['2024-01-31', '2024-02-03']],
        [['20240131', '20240203'], 'BIGINT'],
        [['45322', '45322,75'], 'TIMESTAMP', ['2024-01-31 00:00:00', '2024-01-31 18:00:00']],
      ],
      { types, dateFormat: '%Y%m%d' },
    );
    expect(found).toEqual(wanted);
    for (const [content, type] of [
      ['a\n1\n1.5\n', 'INTEGER'],
      ['a\n1\n1.2395\n', 'DECIMAL(9,2)'],
      ['a\n2024-01-31 10:00:00.5\n', 'TIMESTAMP_S'],
      [await copied('SELECT 1.5 AS a', 'FORMAT parquet'), 'INTEGER'],
    ] as const)
      await expect(read(content, { types: { a: type } })).rejects.toMatchObject(
        refusal(/5" does not fit column "a", of type/),
      );
    expect((await read('a\n1\n', { types: { b: 'DATE' } })).guesses).toMatch(/No file has the column "b"/);
    expect(readOptions.safeParse({ types: { a: 'INT), (SELECT 1' } }).success).toBe(false);
  });
});

describe('far down a file', () => {
  const late = (usual: string, last: string) => `n,v\n${lines(3000, (at) => `${at},${usual}`)}3000,${last}\n`;

  it('a clean file is loaded once', async () => {
    expect(await read(late('0.5', '12'))).toMatchObject({
      columns: 'n BIGINT, v DOUBLE',
      count: 3001,
      attempts: 1,
      guesses: '',
    });
  });

  it.each([
    ['1', '1.5', 'DOUBLE', '1.5'],
    ['1', '007', 'VARCHAR', '007'],
    ['1', 'none', 'VARCHAR', 'none'],
    ['1', '0xFFFFFF', 'VARCHAR', '0xFFFFFF'],
    ['1', '-0.4', 'DOUBLE', '-0.4'],
    ['0.5', '9007199254740993', 'VARCHAR', '9007199254740993'],
    ['250.1', '008.5', 'VARCHAR', '008.5'],
    ['1', ' +5', 'BIGINT', '5'],
    ['2024-01-02', '2024-1-2 x', 'VARCHAR', '2024-1-2 x'],
    ['"0,5"', '1.234', 'DOUBLE', '1234.0'],
    ['31.01.2024', '02.13.2024 x', 'VARCHAR', '02.13.2024 x'],
    ['', '5', 'BIGINT', '5'],
    ['NaN', '5', 'DOUBLE', '5.0'],
    ['true', '1', 'VARCHAR', '1'],
    ['2024-01-02', '2024-01-02 03:04:05', 'TIMESTAMP', '2024-01-02 03:04:05'],
    ['2024-01-02 03:04:05', '2024-01-02 03:04:05+02', 'VARCHAR', '2024-01-02 03:04:05+02'],
    ['01/02/2024', '01/13/2024', 'DATE', '2024-01-13'],
    ['01/01/2024', '13/01/2024', 'DATE', '2024-01-13'],
    ['1.234', '"1.234,5"', 'DOUBLE', '1234.5'],
  ])('after %j comes %j', async (usual, last, type, value) => {
    const { columns, rows, count } = await read(late(usual, last));
    expect([columns, count, rows.at(-1)]).toEqual([`n BIGINT, v ${type}`, 3001, ['3000', value]]);
  });

  it('a time is cut, and not in silence', async () => {
    const { guesses } = await read(late('1/31/2024 03:04:05', '1/31/2024 03:04:05.123456789'));
    expect(guesses).toMatch(/cut to microseconds/);
  });

  it('a value appears under no name', async () => {
    expect((await read(`a,b,\n${lines(3000, () => '1,2,')}1,2,x\n`)).rows.at(-1)).toEqual(['1', '2', 'x']);
  });

  const long = `n,v\n${lines(3000, (at) => `${at},${'x'.repeat(100)}`)}`;

  it('the encoding and the line ends turn out to be others', async () => {
    const { rows, count } = await read(latin(`${long}3000,Zoë\r\n \n3001,€\n`));
    expect([count, ...rows.slice(-2)]).toEqual([3002, ['3000', 'Zoë'], ['3001', '€']]);
  });

  it('quoted values look like rows', async () => {
    const content = `a,b\n${lines(800, (at) => `${at},"${'7,x\n'.repeat(3000)}"`)}`;
    expect((await read(content)).count).toBe(800);
  });

  it('totals are pointed out', async () => {
    expect((await read(`${long}Summe,3\n,\n`)).guesses).toMatch(/"Summe" looks like totals.* skipLast/);
  });

  it('a line is wrong, or very long', async () => {
    await expect(read(`${long}1,2,3\n`)).rejects.toMatchObject(refusal(/^Line 3002 of/));
    expect((await read(`${long}1,"${'y\n'.repeat(1_500_000)}"\n`)).rows.at(-1)[1]).toHaveLength(3_000_000);
  });
});

describe('JSON', () => {
  const records = TABLE.rows.map(([id, name, amount, day, zip]) => ({
    id: Number(id),
    name,
    amount: Number(amount),
    day,
    zip,
  }));
  const ndjson = records.map((record) => `${JSON.stringify(record)}\n`).join('');

  it.each<[string, Content, string?]>([
    ['a list', JSON.stringify(records, null, 2)],
    ['a list with a byte-order mark', `\ufeff${JSON.stringify(records)}`],
    ['a list in UTF-16', Buffer.from(`\ufeff${JSON.stringify(records)}`, 'utf16le')],
    ['a list in Windows-1252', latin(JSON.stringify(records))],
    ['lines, some of them empty', ndjson.replaceAll('\n', '\r\n\r\n'), 'a.JSONL'],
    ['lines in gzip, without a name', gzipSync(ndjson), 'a'],
    ['records one after another', records.map((record) => JSON.stringify(record, null, 2)).join('\n')],
    ['an object around the list', JSON.stringify({ count: 2, result: { items: records } })],
    ['keys in two spellings', ndjson.replace('"id":2', '" ID":2')],
    ['other dates', ndjson.replace('2024-01-31', '31/01/2024').replace('2024-02-03', '03/02/2024')],
  ])('gives the table from %s', async (_, content, name = 'a.json') => {
    expect(await read(content, {}, name)).toMatchObject(TABLE);
  });

  it('sees every record, and keeps strings, order and digits', async () => {
    const usual = lines(25_000, () => '{"b":1,"2024":"12","deep":{"x":[1]},"mixed":1,"big":1,"ids":[1]}');
    const last =
      '{"b":1.5,"2024":"13","deep":{"x":[0.5],"y":"z"},"mixed":"x","big":123456789012345678901234,"ids":[18446744073709551615],"a/b":true}';
    const { columns, rows } = await json(usual + last);
    expect(columns).toBe(
      'b DOUBLE, 2024 VARCHAR, deep STRUCT(x DOUBLE[], y VARCHAR), mixed VARCHAR, big HUGEINT, ids JSON, a/b BOOLEAN',
    );
    expect(rows.at(-1)).toEqual([
      '1.5',
      '13',
      "{'x': [0.5], 'y': z}",
      'x',
      '123456789012345678901234',
      '[18446744073709551615]',
      'true',
    ]);
  });

  it('joins the structures of records, however odd', async () => {
    const records = [
      '{"s":{},"l":[],"m":{"v":1},"__proto__":{"__proto__":1}}',
      '{}',
      'null',
      '{"s":{"a":-1},"l":[{"x":1}],"m":{"v":"x"}}',
      '{"s":{"a":1,"b":null},"l":[{"y":0.5}],"e":{}}',
    ];
    expect(await json(`[${records.join()}]`)).toMatchObject({
      columns:
        's STRUCT(a BIGINT, b VARCHAR), l STRUCT(x BIGINT, y DOUBLE)[], m STRUCT(v JSON), __proto__ STRUCT(__proto__ BIGINT), e JSON',
      count: 5,
    });
  });

  it('refuses deep nesting, but not brackets in a string', async () => {
    await expect(json(`[${'[[],'.repeat(1500)}1${']'.repeat(1501)}`)).rejects.toMatchObject(
      refusal(/1000 levels/),
    );
    expect(await json(`[{"a":["\\"${'['.repeat(2000)}"]}]`)).toMatchObject({ columns: 'a VARCHAR[]' });
  });

  it('keeps apart keys that one record has in two cases', async () => {
    expect(await json('[{"t":1,"T":1e20}]')).toMatchObject({
      columns: 't BIGINT, T_1 DOUBLE',
      rows: [['1', '1e+20']],
    });
  });

  it('takes a single line for a record, whatever it holds', async () => {
    expect(await read('{"id":1,"items":[{"n":1},{"n":2}]}', {}, 'a.ndjson')).toMatchObject({
      columns: 'id BIGINT, items STRUCT(n BIGINT)[]',
      count: 1,
    });
  });

  it('asks which of several lists is meant', async () => {
    const graph = '{"nodes":[{"n":1}],"links":[{"a":1},{"a":2}],"sizes":[4,5]}';
    await expect(json(graph)).rejects.toMatchObject(refusal(/"nodes", "links".* records \(--records\)/));
    await expect(json(graph, { records: 'edges' })).rejects.toMatchObject(refusal(/no list at "edges"/));
    expect(await json(graph, { records: 'links' })).toMatchObject({ columns: 'a BIGINT', count: 2 });
    expect(await json(graph, { records: 'sizes' })).toMatchObject({
      columns: 'value BIGINT',
      rows: [['4'], ['5']],
    });
    expect(await json(graph, { records: '$' })).toMatchObject({ count: 1 });
  });

  it.each([
    ['[{"a":1},{"a":2},\n', /cut short/],
    ['\ufeff{"a":1}\n{"a":2}\n{"a":\n', /Malformed JSON in file "\S+a.json"/],
    ['[{"a":1},\n]', /comma after its last record/],
    ['// mine\n[{"a":1}]', /no comments/],
  ])('refuses %j', async (content, message) => {
    await expect(json(content)).rejects.toMatchObject(refusal(message));
  });
});

describe('several files', () => {
  it('become one table, whatever their columns, dialects and formats', async () => {
    const files = write({
      'a.csv': 'Id,Amount,day\n1,2,2024-01-31\n',
      'b.csv': latin(' day ;id;AMOUNT;Ort\r\n31.01.2024 10:00;2;1,5;Köln\r\n'),
      'c.csv': '',
      'd.csv': 'id,amount\n',
      'e.json': '[{"id":3,"ort":"Oslo"}]',
      'f.parquet': await copied('SELECT 4 AS "ID "', 'FORMAT parquet'),
    });
    expect(await load(files)).toMatchObject({
      columns: 'Id BIGINT, Amount DOUBLE, day TIMESTAMP, Ort VARCHAR',
      rows: [
        ['1', '2.0', '2024-01-31 00:00:00', null],
        ['2', '1.5', '2024-01-31 10:00:00', 'Köln'],
        ['3', null, null, 'Oslo'],
        ['4', null, null, null],
      ],
      guesses: expect.stringMatching(/c.csv: Empty files[^]*Some files lack "Amount", "day", "Ort",/),
    });
  });

  it('share a column as text if their types do not mix', async () => {
    const files = write({ 'a.csv': 'k,v\n1,0.10\n', 'b.tsv': 'k\tv\n2\t007\n' });
    expect((await load(files)).rows).toEqual([
      ['1', '0.10'],
      ['2', '007'],
    ]);
  });

  it('say so when Parquet has one column in two types', async () => {
    const parquet = (v: string) => copied(`SELECT ${v} AS v, {v: 'x'} AS nested, 1 AS k`, 'FORMAT parquet');
    const files = write({
      'a.parquet': await parquet('1::BIGINT'),
      'b.parquet': await parquet('1.5::DOUBLE'),
    });
    expect((await load(files)).guesses).toMatch(
      /^The files have "v" as BIGINT and DOUBLE.*may round a value.$/,
    );
  });

  it('may be many, of which only the last differs', async () => {
    const usual = `n,v\n${lines(20, () => '1,1')}`;
    const files = write(Object.fromEntries(Array.from({ length: 120 }, (_, at) => [`${at}.csv`, usual])));
    const endingIn = (rows: string) => load([...files, ...write({ 'last.csv': usual + rows })]);
    expect(await endingIn('2,1.5\n')).toMatchObject({ columns: 'n BIGINT, v DOUBLE', count: 2421 });
    await expect(endingIn('2\n')).rejects.toMatchObject(refusal(/Line 22 of \S+last.csv/));
  });

  it.each(['csv', 'json', 'parquet'])(
    'of %s have their names taken to the letter, and their folders as columns',
    async (format) => {
      const content = await copied('SELECT 1 AS n', `FORMAT ${format}`);
      const [one, other, , bare] = write({
        [`month=01/city=New%20York/day=2024-01-31/it's [a]*?.${format}`]: content,
        [`month=10/city=__HIVE_DEFAULT_PARTITION__/day=2024-10-01/b.${format}`]: content,
        [`month=01/city=New%20York/day=2024-01-31/it's a12.${format}`]: content,
        [`c.${format}`]: content,
      });
      const columns = 'n BIGINT, month BIGINT, city VARCHAR, day DATE';
      const asBigint = { types: { n: 'BIGINT' } };
      expect(await load([one, other, bare], asBigint)).toMatchObject({
        columns,
        rows: [
          ['1', '1', 'New York', '2024-01-31'],
          ['1', '10', null, '2024-10-01'],
          ['1', null, null, null],
        ],
      });
      expect(await load([other], asBigint)).toMatchObject({ columns });
      expect(await load([one], { partitions: false })).toMatchObject({ rows: [['1']] });
    },
  );

  it('keep their partitions when they are copied, and their own columns first', async () => {
    const files = write({
      'zip=01234/n=9/a.csv': latin('n,who\n1,Zoë\n'),
      'zip=99999/n=9/a.csv': 'n,who\n2,Al\n',
    });
    expect((await load(files)).rows).toEqual([
      ['1', 'Zoë', '01234'],
      ['2', 'Al', '99999'],
    ]);
  });

  it('are refused if a folder would take the place of their records', async () => {
    await expect(load(write({ 'json=1/a.json': '[{"a":1}]' }))).rejects.toMatchObject(refusal(/partitions/));
  });

  it('make no table if all are empty, and name one that is missing', async () => {
    await expect(load(write({ 'a.csv': '\n', 'b.json': '[]' }))).rejects.toBeInstanceOf(EmptyFilesError);
    await expect(load([join(newFolder(), 'gone.csv')])).rejects.toMatchObject(
      refusal(/gone.csv cannot be read: no such file/),
    );
  });
});

describe('in place', () => {
  const inPlace = (content: Content) => load(write({ 'a.csv': content }), {}, { isInPlace: true });

  it('a view has the types of all rows', async () => {
    expect(await inPlace(`Title\n\n${SEMICOLONS}`)).toMatchObject(TABLE);
    expect(await inPlace(`n\n${lines(3000, String)}0.5\n`)).toMatchObject({
      columns: 'n DOUBLE',
      count: 3001,
    });
  });

  it('a file that needs a copy is refused', async () => {
    await expect(inPlace(latin(CLEAN))).rejects.toMatchObject(
      refusal(/cannot be read in place, since it is not UTF-8/),
    );
    await expect(inPlace(`a,b\n${lines(3000, () => 'x,y')}x,y\r\n`)).rejects.toMatchObject(
      refusal(/cannot be read in place/),
    );
  });
});

it('tells a format by the ending of a name', () => {
  const names = ['a.CSV.gz', 'b.v2.Jsonl.zst', 'https://h/c.parquet?as=x.csv', 'd.XLSX', 'e.gz', 'f.csv/g'];
  expect(names.map(formatOf)).toEqual(['csv', 'ndjson', 'parquet', 'excel', undefined, undefined]);
});

it('stops when it is told to, and leaves no copy', async () => {
  const [files, scratchFolder, stop] = [write({ 'a.csv': latin(CLEAN) }), newFolder(), new AbortController()];
  const reading = engine.atWorkbench(stop.signal, (bench) =>
    readFiles(bench, { files, options: {}, isInPlace: false, scratchFolder }, (query) => {
      expect(readdirSync(scratchFolder)).toHaveLength(1);
      stop.abort(new Error('Enough.'));
      return bench.run(query);
    }),
  );
  await expect(reading).rejects.toThrow('Enough.');
  expect([readdirSync(scratchFolder), existsSync(files[0])]).toEqual([[], true]);
});
