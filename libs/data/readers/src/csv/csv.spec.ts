import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  CLEAN,
  type Content,
  copied,
  latin,
  lines,
  read,
  refusal,
  SEMICOLONS,
  TABLE,
  useEngine,
} from '../../../../../test/support/reading.js';
import { type ReadOptions } from '../index.js';

useEngine();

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
