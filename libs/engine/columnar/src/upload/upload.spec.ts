import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { batchOf, int32s, NONE, schemaOf, sharedTables } from '../../../../../test/interop/upload/crafted.js';
import { corrupted, uploadDatabase } from '../../../../../test/interop/upload/harness.js';
import { anyColumn, SCALARS } from '../../../../../test/support/random-columns.js';
import { type ArrowMessage, ChunkDecoder, UploadReader } from './index.js';

const db = await uploadDatabase();
afterAll(() => db.close());

const seeds = (count: number) => `(SELECT hash(i) AS s FROM range(${count}) r(i))`;
const field = (type: arrow.DataType, name = 'item') => new arrow.Field(name, type, true);
const listOf = (type: arrow.DataType) => new arrow.List(field(type));
const dictionaryOf = (type: arrow.DataType, id = 0) => new arrow.Dictionary(type, new arrow.Int32(), id);
const text = (content: string) => Buffer.from(content);

async function texts(...messages: ArrowMessage[]) {
  await db.load(messages);
  return (await db.rows('SELECT v::VARCHAR FROM up')).flat();
}

describe('a round trip', () => {
  it('gives back what our encoder wrote, for random types and batch sizes', async () => {
    const bytesOf = (messages: ArrowMessage[]) => Buffer.concat(messages.flatMap(Object.values));
    const property = fc.asyncProperty(
      anyColumn,
      fc.constantFrom(1, 70, 2100),
      fc.constantFrom(undefined, 20_000),
      async (column, count, batchBytesMax) => {
        await db.rows(`CREATE OR REPLACE TABLE t AS SELECT ${column('s')} AS v FROM ${seeds(count)}`);
        const sent = await db.exported('FROM t', batchBytesMax);
        // UHUGEINT leaves as 39 digits, one more than a DECIMAL has.
        fc.pre(!JSON.stringify(await db.rows('DESCRIBE t')).includes('UHUGEINT'));
        expect(await db.load(sent)).toBe(count);
        const [before, after] = [await db.exported('FROM t'), await db.exported('FROM up')];
        expect(bytesOf(after).equals(bytesOf(before))).toBe(true);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 80, endOnFailure: true });
  });

  it('restores every scalar type when it appends to a table of that type', async () => {
    const columns = Object.entries(SCALARS)
      .filter(([name]) => name !== 'uhugeint')
      .map(([name, value]) => `${value('s')} AS "${name}"`);
    await db.rows(`CREATE OR REPLACE TABLE t AS SELECT ${columns.join(', ')} FROM ${seeds(2100)}`);
    await db.rows('CREATE OR REPLACE TABLE up AS FROM t LIMIT 0');
    await db.load(await db.exported('FROM t'), { ifExists: 'append' });
    expect(await db.differences('t')).toEqual([]);
  });

  it('carries rows that are too large to share a chunk', async () => {
    await db.rows(`CREATE OR REPLACE TABLE t AS
      SELECT repeat('é', i % 3 * 1500000) AS a, range(i % 2 * 300000) AS b FROM range(7) r(i)`);
    await db.load(await db.exported('FROM t'));
    expect(await db.differences('t')).toEqual([]);
  });
});

describe('layouts that few writers use', () => {
  it('reads offsets that do not start at 0, and ignores what lies under a NULL', async () => {
    const strings = [Uint8Array.of(0b1011), int32s(1, 2, 4, 5, 6), Buffer.from('xabc\xffd', 'latin1')];
    const batch = batchOf([[2], [4, 1]], [NONE, int32s(1, 3, 4), ...strings]);
    expect(await texts(schemaOf(listOf(new arrow.Utf8())), batch)).toEqual(['[bc, NULL]', '[d]']);
  });

  it('reads intervals of months, and of days and milliseconds', async () => {
    const months = [schemaOf(new arrow.IntervalYearMonth()), batchOf([[1]], [NONE, int32s(-14)])];
    const days = [schemaOf(new arrow.IntervalDayTime()), batchOf([[1]], [NONE, int32s(3, -(2 ** 31))])];
    expect(await texts(...months)).toEqual(['-1 year -2 months']);
    expect(await texts(...days)).toEqual(['3 days -596:31:23.648']);
  });

  it.each([
    [99_999, 'INTEGER[99999]'],
    [100_000, 'INTEGER[]'],
  ])('reads a fixed-size list of %i items as %s', async (size, type) => {
    const schema = schemaOf(new arrow.FixedSizeList(size, field(new arrow.Int32())));
    await db.load([schema, batchOf([[1], [size]], [NONE, NONE, new Int32Array(size)])]);
    expect(await db.rows('SELECT typeof(v), len(v)::INT FROM up')).toEqual([[type, size]]);
  });

  it('reads NULLs that come before their dictionary', async () => {
    const batch = batchOf([[1, 1]], [Uint8Array.of(0), int32s(9)]);
    expect(await texts(schemaOf(dictionaryOf(new arrow.Utf8())), batch)).toEqual([null]);
  });
});

describe('a hostile upload', () => {
  const [INT, UTF8, NULL] = [new arrow.Int32(), new arrow.Utf8(), new arrow.Null()];
  const nested = (depth: number) => (depth === 1 ? INT : listOf(nested(depth - 1)));
  const arrayOf = (size: number, type: arrow.DataType) => new arrow.FixedSizeList(size, field(type));
  const word = (isDelta = false) => batchOf([[1]], [NONE, int32s(0, 1), text('a')], { id: 0, isDelta });
  const index = (value: number) => batchOf([[1]], [NONE, int32s(value)]);
  const megabyte = batchOf([[1]], [NONE, int32s(0, 2 ** 20), new Uint8Array(2 ** 20)], { id: 0 });
  const entries = field(new arrow.Struct([field(INT, 'key'), field(INT, 'value')]));
  const nullKey = batchOf(
    [[1], [1], [1, 1], [1]],
    [NONE, int32s(0, 1), NONE, Uint8Array.of(0), int32s(0), NONE, int32s(0)],
  );

  it.each<[string, ArrowMessage[]]>([
    ["is not Arrow's", [{ metadata: text('SELECT 1'), body: NONE }]],
    ['does not start with a schema', [index(0)]],
    ['may follow the schema', [schemaOf(INT), schemaOf(INT)]],
    ['metadata takes more than 16 MiB', [{ metadata: new Uint8Array(2 ** 24 + 1), body: NONE }]],
    ['more than 32,768 fields', [sharedTables(40, 2)]],
    ['nests more than 64 deep', [sharedTables(100_000, 1)]],
    ['between 0 and 2,147,483,647', [schemaOf(NULL), batchOf([[2 ** 40]], [])]],
    ['decodes to more than', [schemaOf(NULL), batchOf([[2 ** 31 - 1]], [])]],
    [
      '"v": A row takes more than',
      [schemaOf(listOf(NULL)), batchOf([[1], [2 ** 30]], [NONE, int32s(0, 2 ** 30)])],
    ],
    ['"v": A buffer is too short', [schemaOf(INT), batchOf([[2]], [NONE, int32s(1)])]],
    ['"v": A buffer is too short', [schemaOf(INT), batchOf([[1, 1]], [NONE, int32s(1)])]],
    ['"v": A buffer lies outside', [schemaOf(INT), { ...index(0), body: NONE }]],
    ['"v": A batch has fewer', [schemaOf(INT), batchOf([[1]], [NONE])]],
    ['A batch has more', [schemaOf(NULL), index(0)]],
    ['"v": A string lies outside', [schemaOf(UTF8), batchOf([[1]], [NONE, int32s(0, 2), text('a')])]],
    ['"v": A string lies outside', [schemaOf(UTF8), batchOf([[1]], [NONE, int32s(1, 0), text('a')])]],
    [`"v": A list's items lie outside`, [schemaOf(listOf(NULL)), batchOf([[1], [1]], [NONE, int32s(0, 2)])]],
    ['"v": A child array has 1 values', [schemaOf(arrayOf(2, NULL)), batchOf([[1], [1]], [NONE])]],
    ['"v": An index lies outside', [schemaOf(dictionaryOf(UTF8)), word(), index(-1)]],
    ['"v": An index lies outside', [schemaOf(dictionaryOf(UTF8)), word(), index(1), word(true)]],
    ['No field uses dictionary 0', [schemaOf(INT), word()]],
    [
      'dictionaries take more than',
      [schemaOf(dictionaryOf(UTF8)), ...Array(1025).fill({ ...word(true), body: megabyte.body })],
    ],
    ['share a dictionary', [schemaOf(dictionaryOf(listOf(dictionaryOf(INT))))]],
  ])('is invalid: %s', async (message, messages) => {
    await expect(db.load(messages)).rejects.toMatchObject({
      code: 'invalid_request',
      message: expect.stringContaining(message),
    });
  });

  it.each<[string, ArrowMessage[]]>([
    ['"v": The fixed-size parts', [schemaOf(arrayOf(1e4, arrayOf(1e4, INT)))]],
    ['"v": A map has a NULL key', [schemaOf(new arrow.Map_(entries)), nullKey]],
  ])('is not supported: %s', async (message, messages) => {
    await expect(db.load(messages)).rejects.toMatchObject({
      code: 'unsupported_value',
      message: expect.stringContaining(message),
    });
  });

  it('may nest as deep as the limit', async () => {
    expect(await db.load([schemaOf(nested(64))])).toBe(0);
  });

  it('cannot repeat a huge string without end, and decodes it in small chunks', () => {
    const reader = new UploadReader();
    const rows = batchOf([[10_000]], [NONE, new Int32Array(10_000)]);
    const batch = [schemaOf(dictionaryOf(new arrow.Binary())), megabyte, rows].map((at) =>
      reader.read(at),
    )[2];
    const decoder = new ChunkDecoder(reader.fields);
    const counts = [];
    expect(() => {
      for (let row = 0; row < batch.rowCount; row += counts.at(-1)) counts.push(decoder.decode(batch, row));
    }).toThrow('decodes to more than');
    expect(Math.max(...counts)).toBeLessThan(5);
  });

  it.each([
    ['a struct', new arrow.Struct([field(NULL)])],
    ['an array', arrayOf(1, NULL)],
  ])('is refused at its first chunk if %s has more NULLs than it may decode to', (_, type) => {
    const reader = new UploadReader();
    reader.read(schemaOf(type));
    const batch = reader.read(batchOf([[2 ** 31 - 1], [2 ** 31 - 1]], [NONE]));
    expect(() => new ChunkDecoder(reader.fields).decode(batch, 0)).toThrow('decodes to more than');
  });

  it('is refused or loaded, wherever it is corrupted', async () => {
    const uploads = [];
    for (const column of [...fc.sample(anyColumn, { seed: 2, numRuns: 40 }), ...Object.values(SCALARS)])
      uploads.push(corrupted(await db.exported(`SELECT ${column('s')} AS v FROM ${seeds(9)}`)));
    const options = { seed: 9, numRuns: 1500, endOnFailure: true };
    await expect(
      fc.assert(fc.asyncProperty(fc.oneof(...uploads), db.survives), options),
    ).resolves.toBeUndefined();
  });
});
