import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { newFolder } from '../../../../test/support/folders.js';
import {
  CLEAN,
  type Content,
  copied,
  engine,
  latin,
  lines,
  load,
  refusal,
  SEMICOLONS,
  TABLE,
  useEngine,
  write,
} from '../../../../test/support/reading.js';
import { EmptyFilesError, formatOf, readFiles } from './index.js';

useEngine();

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
  const reading = engine.withSystemConnection(stop.signal, (connection) =>
    readFiles(connection, { files, options: {}, isInPlace: false, scratchFolder }, (query) => {
      expect(readdirSync(scratchFolder)).toHaveLength(1);
      stop.abort(new Error('Enough.'));
      return connection.run(query);
    }),
  );
  await expect(reading).rejects.toThrow('Enough.');
  expect([readdirSync(scratchFolder), existsSync(files[0])]).toEqual([[], true]);
});
