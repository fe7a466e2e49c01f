import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { fromLogicalType, type SqlField } from '#engine/columnar';
import { plainDuckDb } from '../../../../../../test/support/plain-duckdb.js';
import { FILTER_DEPTH_MAX, FILTER_NODES_MAX, FILTER_SQL_LENGTH_MAX } from './translator.js';
import { whereCondition } from './where-condition.js';

const UUID = '00000000-0000-0000-0000-000000000001';
const NAMES = ['n', 's', 'e', 'u', 'h', 'ts', 'st'];

let db: Awaited<ReturnType<typeof plainDuckDb>>;
let fields: SqlField[];

beforeAll(async () => {
  db = await plainDuckDb();
  await db.rows(`
    CREATE TABLE t (n INTEGER, s VARCHAR COLLATE NOCASE, e ENUM('b', 'a'), u UUID, h HUGEINT, ts TIMESTAMPTZ, st STRUCT(a INTEGER));
    INSERT INTO t VALUES (1, 'a', 'a', '${UUID}', 1, '1970-01-01', {a: 1}), (2, 'A', 'b', uuid(), 2, now(), {a: 2}),
      (3, 'b', 'b', uuid(), 170141183460469231731687303715884105727, now(), {a: 3})`);
  const types = (await db.connection.run('FROM t')).columnTypes();
  fields = NAMES.map((name, at) => ({ name, type: fromLogicalType(types[at].toLogicalType().logical_type) }));
});
afterAll(() => db.close());

const [INTEGER, VARCHAR, BOOLEAN] = ['INTEGER', 'VARCHAR', 'BOOLEAN'].map((id) => ({ id, type_info: null }));
const DECIMAL = { id: 'DECIMAL', type_info: { width: 38, scale: 0 } };
const TIMESTAMPTZ = { id: 'TIMESTAMP WITH TIME ZONE' };

const column = (name: string, return_type: object) => ({
  type: 'BOUND_COLUMN_REF',
  binding: { column_index: NAMES.indexOf(name) },
  depth: 0,
  return_type,
});
const constant = (type: object, value: unknown) => ({
  type: 'VALUE_CONSTANT',
  value: { type, is_null: false, value },
});
const equal = (left: object, right: object) => ({ type: 'COMPARE_EQUAL', left, right });
const node = (type: string, ...children: object[]) => ({ type, children });
const call = (name: string, return_type: object, ...children: object[]) => ({
  ...node('BOUND_FUNCTION', ...children),
  name,
  return_type,
});
const nIs = (value: unknown) => equal(column('n', INTEGER), constant(INTEGER, value));
const textIs = (name: string, text: string) => equal(column(name, VARCHAR), constant(VARCHAR, text));
const UNKNOWN = call('random', BOOLEAN);

const jsonOf = (filters: unknown[], names = NAMES) =>
  JSON.stringify({ filters, column_binding_names_by_index: names });
const conditionOf = (...filters: unknown[]) => whereCondition(jsonOf(filters), fields);
const kept = async (...filters: unknown[]) =>
  (await db.rows(`SELECT n FROM t WHERE ${conditionOf(...filters) ?? true} ORDER BY n`)).flat();

describe('a filter with a part that cannot be translated', () => {
  it('loses a branch of an AND, even inside an OR', async () => {
    expect(await kept(UNKNOWN, nIs(1))).toEqual([1]);
    expect(await kept(node('CONJUNCTION_OR', node('CONJUNCTION_AND', nIs(1), UNKNOWN), nIs(3)))).toEqual([
      1, 3,
    ]);
  });

  it('is dropped whole if the part is under OR or NOT', () => {
    expect(conditionOf(node('CONJUNCTION_OR', nIs(1), UNKNOWN))).toBeUndefined();
    expect(conditionOf(node('OPERATOR_NOT', node('CONJUNCTION_AND', nIs(1), UNKNOWN)))).toBeUndefined();
  });
});

it.each([
  ['n=1', nIs(1)],
  ["s='a'", textIs('s', 'a')],
  ["s>='a' AND s<'b'", call('prefix', BOOLEAN, column('s', VARCHAR), constant(VARCHAR, 'a'))],
  ["e='a'", textIs('e', 'a')],
  [`u='${UUID}'`, textIs('u', UUID)],
  ['h=1', equal(column('h', DECIMAL), constant(DECIMAL, { upper: 0, lower: 1 }))],
  ["ts='1970-01-01", equal(column('ts', TIMESTAMPTZ), constant(TIMESTAMPTZ, 0))],
  [
    'st.a=1',
    equal(call('struct_extract', INTEGER, column('st', {}), constant(VARCHAR, 'A')), constant(INTEGER, 1)),
  ],
  ['n IN (1, 9)', node('COMPARE_IN', column('n', INTEGER), constant(INTEGER, 1), constant(INTEGER, 9))],
])('hands the scan %s, with which it skips row groups', async (scanFilter, filter) => {
  const [[, plan]] = await db.rows(`EXPLAIN (FORMAT json) SELECT n FROM t WHERE ${conditionOf(filter)}`);
  expect(/"Filters": "(?:optional: )?(.*)"/.exec(plan as string)[1].slice(0, scanFilter.length)).toBe(
    scanFilter,
  );
  expect(await kept(filter)).toEqual([1]);
});

it('keeps constants as data', async () => {
  for (const text of ["a' OR true --", "\\' OR true --", '$$', 'a\0', "'; DROP TABLE t; --"])
    expect(await kept(textIs('s', text))).toEqual([]);
  for (const value of ['1 OR true', 2 ** 31, 1.5, null, {}]) expect(conditionOf(nIs(value))).toBeUndefined();
});

it("keeps the rows of a prefix that ends where UTF-8's bytes or characters do", async () => {
  await db.rows('BEGIN');
  onTestFinished(async () => {
    await db.rows('ROLLBACK');
  });
  for (const start of ['\x7f', 'ÿ', '\u07ff', '\ud7ff', '\uffff', '\u{10ffff}', 'a\u{10ffff}']) {
    await db.connection.run('UPDATE t SET s = $1 WHERE n = 1', [`${start}\u{10ffff}z`]);
    const [text, prefix, pattern] = [
      column('s', VARCHAR),
      constant(VARCHAR, start),
      constant(VARCHAR, `${start}%z`),
    ];
    expect(await kept(call('prefix', BOOLEAN, text, prefix))).toContain(1);
    expect(await kept(call('~~', BOOLEAN, text, pattern))).toContain(1);
  }
});

describe('limits', () => {
  it('drops a filter that is nested too deep, and keeps the others', async () => {
    const negated = (times: number) => (times === 0 ? nIs(1) : node('OPERATOR_NOT', negated(times - 1)));
    expect(await kept(negated(FILTER_DEPTH_MAX - 2))).toEqual([1]);
    expect(await kept(negated(FILTER_DEPTH_MAX + 2), nIs(2))).toEqual([2]);
    for (const type of ['OPERATOR_NOT', 'CONJUNCTION_AND', 'OPERATOR_COALESCE']) {
      const deep = `{"type":"${type}","children":[`.repeat(50_000) + ']}'.repeat(50_000);
      expect(whereCondition(jsonOf(['deep']).replace('"deep"', deep), fields)).toBeUndefined();
    }
  });

  it('drops a list that is too long, and keeps the others', async () => {
    const among = (length: number) =>
      node(
        'COMPARE_IN',
        column('n', INTEGER),
        ...Array.from({ length }, (_, at) => constant(INTEGER, at + 3)),
      );
    expect(await kept(among(FILTER_NODES_MAX - 2))).toEqual([3]);
    expect(await kept(among(FILTER_NODES_MAX), nIs(2))).toEqual([2]);
  });

  it('drops a filter whose SQL is too long', async () => {
    expect(await kept(textIs('s', 'x'.repeat(FILTER_SQL_LENGTH_MAX)), nIs(2))).toEqual([2]);
  });

  it('does not write out a long name for each of thousands of uses', () => {
    const name = 'x'.repeat(100_000);
    const columns: SqlField[] = [fields[0], { name, type: { id: 'ENUM', values: ['a'] } }];
    const translated = (...filters: object[]) => whereCondition(jsonOf(filters, ['n', name]), columns);
    const long = column('s', VARCHAR);
    const repeated = node('OPERATOR_IS_NULL', node('OPERATOR_COALESCE', ...Array(9000).fill(long)));
    expect(translated(repeated, nIs(2))).toBe(conditionOf(nIs(2)));
    const among = node('COMPARE_IN', long, ...Array(9000).fill(constant(VARCHAR, 'a')));
    expect(translated(among).split(name)).toHaveLength(2);
  });

  it('does not go through a large ENUM or STRUCT for each filter', () => {
    let reads = 0;
    const counted = <T extends object>(list: T) =>
      new Proxy(list, { get: (target, key) => (reads++, Reflect.get(target, key)) });
    const names = Array.from({ length: 1000 }, (_, at) => `v${at}`);
    const members = names.map((name): SqlField => ({ name, type: { id: 'INTEGER' } }));
    const columns: SqlField[] = [
      { name: 'e', type: { id: 'ENUM', values: counted(names) } },
      { name: 'st', type: { id: 'STRUCT', fields: counted(members) } },
    ];
    const last = call('struct_extract', INTEGER, column('st', {}), constant(VARCHAR, 'V999'));
    const filters = [textIs('e', 'v999'), node('OPERATOR_IS_NULL', last)];
    const sql = whereCondition(jsonOf(Array(100).fill(filters).flat()), columns);
    expect(sql.match(/'v999'/g)).toHaveLength(200);
    expect(reads).toBeLessThan(10 * names.length);
  });
});

describe('malformed filters', () => {
  it.each(['', '{', 'null', '[]', '{"filters":1}', '"\\"'.repeat(500_000).slice(1), '['.repeat(500_000)])(
    'are dropped (%#)',
    (text) => expect(whereCondition(text, fields)).toBeUndefined(),
  );

  it('never give SQL that fails', async () => {
    const types = `BOOLEAN TINYINT UHUGEINT FLOAT DOUBLE BIGNUM VARCHAR BLOB BIT UUID DATE TIME TIME_NS
      TIMESTAMP TIMESTAMP_S TIMESTAMP_MS TIMESTAMP_NS INTERVAL LIST constructor`
      .split(/\s+/)
      .map((id): object => ({ id }))
      .concat(DECIMAL, TIMESTAMPTZ, { id: 'DECIMAL', type_info: { width: 3, scale: 3 } });
    const word = fc.oneof(fc.bigInt(-(2n ** 64n), 2n ** 64n), fc.integer(), fc.nat(999)).map(String);
    const value = fc.oneof(
      word,
      fc.jsonValue({ maxDepth: 1 }),
      fc.string({ unit: 'binary' }),
      fc.constantFrom('NaN', '1e999', '0x10', ' ', '\\x', '\\'),
      fc.record({
        upper: word,
        lower: word,
        months: word,
        days: word,
        micros: word,
        base64: fc.base64String(),
      }),
    );
    const property = fc.asyncProperty(fc.constantFrom(...types), value, async (type, item) => {
      const filter = equal(constant(type, item), constant(type, item));
      expect(await kept(filter)).toEqual([1, 2, 3]);
    });
    await fc.assert(property, { seed: 1, numRuns: 1500 });
  });
});
