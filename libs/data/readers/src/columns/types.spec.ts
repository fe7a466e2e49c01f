import { describe, expect, it } from 'vitest';
import { copied, latin, lines, read, refusal, useEngine } from '../../../../../test/support/reading.js';
import { type ReadOptions, readOptions } from '../index.js';

useEngine();

describe('types', () => {
  /** Each case is one column of the same file, so that one load checks them all. */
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
