import { isDeepStrictEqual } from 'node:util';
import { tableFromIPC } from 'apache-arrow';
import fc from 'fast-check';
import { parse } from 'lossless-json';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { arrowColumn, bindingValue } from '../../../../test/support/arrow-values.js';
import { newFile } from '../../../../test/support/folders.js';
import { plainDuckDb } from '../../../../test/support/plain-duckdb.js';
import { anyColumn, anyPlan, SCALARS } from '../../../../test/support/random-columns.js';
import {
  arrowEncoder,
  csvEncoder,
  fromLogicalType,
  joinBatches,
  jsonEncoder,
  ndjsonEncoder,
  readChunk,
  recordsEncoder,
  JsonEscaping,
  typeName,
  BatchArena,
} from './index.js';

const db = await plainDuckDb();
afterAll(() => db.close());

/** Our encoding of a streamed result, and the binding's reading of the very same chunks. */
async function encode(sql: string, makeEncoder, batchBytesMax?: number, isJoined = false) {
  const result = await db.connection.stream(sql);
  const fields = result
    .columnNames()
    .map((name, at) => ({ name, type: fromLogicalType(result.columnLogicalType(at).logical_type) }));
  const encoder = makeEncoder(fields);
  const arena = new BatchArena();
  const pieces = [Buffer.from(encoder.begin())];
  const chunks = [];
  async function* batches() {
    for await (const chunk of result) {
      chunks.push(chunk);
      yield* readChunk(chunk.chunk, fields, arena, batchBytesMax);
    }
  }
  for await (const batch of isJoined ? joinBatches(fields, batches()) : batches())
    pieces.push(Buffer.from(encoder.encode(batch)));
  const bytes = Buffer.concat([...pieces, encoder.end()]);
  const expected = (at: number) =>
    chunks.flatMap((chunk) =>
      chunk.getColumnValues(at).map((value) => bindingValue(value, result.columnType(at))),
    );
  return { bytes, pieces, fields, expected, text: () => bytes.toString() };
}

async function mismatchedColumns(sql: string, batchBytesMax?: number, isJoined = false) {
  const { bytes, fields, expected } = await encode(sql, arrowEncoder, batchBytesMax, isJoined);
  const table = tableFromIPC(bytes);
  return fields.flatMap(({ name }, at) => {
    const [ours, theirs] = [arrowColumn(table, at), expected(at)];
    const row = theirs.findIndex((value, index) => !isDeepStrictEqual(value, ours[index]));
    return row < 0 && ours.length === theirs.length
      ? []
      : [{ name, row, ours: ours[row], theirs: theirs[row] }];
  });
}

const seeds = (count: number) => `(SELECT hash(i) AS s FROM range(${count}) r(i))`;

describe('Arrow', () => {
  it('holds every type of test_all_types()', async () => {
    expect(await mismatchedColumns('FROM test_all_types()')).toEqual([]);
    expect(await mismatchedColumns('FROM test_all_types()', 1)).toEqual([]);
  });

  it('joins small batches of every type, and passes the first at once', async () => {
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const sql = 'SELECT t.* FROM test_all_types() t, range(7)';
    expect(await mismatchedColumns(sql, 1, true)).toEqual([]);
    expect(
      tableFromIPC((await encode(sql, arrowEncoder, 1, true)).bytes).batches.map(({ numRows }) => numRows),
    ).toEqual([1, 20]);
  });

  it("agrees with the binding's reader on random types, plans and batch sizes", async () => {
    const sizes = fc.constantFrom(undefined, 700, 20_000);
    const property = fc.asyncProperty(
      anyColumn,
      anyPlan,
      fc.constantFrom(1, 9, 65, 2049),
      sizes,
      fc.boolean(),
      async (value, plan, rows, bytes, isJoined) => {
        await db.connection.run(
          `CREATE OR REPLACE TABLE t AS SELECT s, ${value('s')} AS v FROM ${seeds(rows)}`,
        );
        expect(await mismatchedColumns(plan, bytes, isJoined)).toEqual([]);
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 150, endOnFailure: true });
  });

  it('reads strings wherever they lie in memory', async () => {
    const lengths = fc.array(fc.constantFrom(0, 3, 12, 13, 127, 129, 4000, 4095, 4096, 5000, 70_000), {
      minLength: 1,
      maxLength: 6,
    });
    const property = fc.asyncProperty(lengths, anyPlan, async (sizes, plan) => {
      const length = `[${sizes.join()}, NULL][1 + (s % ${sizes.length + 1})::INT]`;
      await db.connection.run(
        `CREATE OR REPLACE TABLE t AS SELECT s, repeat(md5(s::VARCHAR), 2200)[:${length}] AS v FROM ${seeds(120)}`,
      );
      expect(await mismatchedColumns(plan.replace('2100', '50'))).toEqual([]);
    });
    await fc.assert(property, { seed: 3, numRuns: 40 });
  });

  it('keeps the schema of a result without rows', async () => {
    const table = tableFromIPC((await encode('FROM test_all_types() LIMIT 0', arrowEncoder)).bytes);
    const whole = tableFromIPC((await encode('FROM test_all_types()', arrowEncoder)).bytes);
    expect([table.numRows, String(table.schema)]).toEqual([0, String(whole.schema)]);
  });

  it('splits wide rows into batches that gRPC would take', async () => {
    const sql = 'SELECT repeat(i::VARCHAR, 500_000) AS s FROM range(30) t(i)';
    expect(Math.max(...(await encode(sql, arrowEncoder)).pieces.map(({ length }) => length))).toBeLessThan(
      4 * 2 ** 20,
    );
    expect(await mismatchedColumns(`${sql} UNION ALL SELECT repeat('é', 10_000_000)`)).toEqual([]);
  });

  it('sends no byte that is not part of the result', async () => {
    await db.connection.run(
      "CREATE OR REPLACE TABLE t AS SELECT i, IF(i % 2 = 0, 'shown, and long ', 'HIDDEN, and long ') || i AS v FROM range(5000) r(i)",
    );
    for (const sql of [
      'SELECT v FROM t WHERE i % 2 = 0',
      "SELECT IF(i % 2 = 0, {'v': [v]}, NULL) FROM t",
      "SELECT nullif(v, IF(i % 2 = 1, v, '')) FROM t",
    ]) {
      const text = (await encode(sql, arrowEncoder)).text();
      expect([text.includes('shown'), text.includes('HIDDEN')]).toEqual([true, false]);
    }
  });

  it('refuses an interval that nanoseconds cannot hold', async () => {
    await expect(encode('SELECT to_hours(3_000_000)', arrowEncoder)).rejects.toThrow('more than 292 years');
  });
});

describe('text', () => {
  const exact = Object.entries(SCALARS).filter(([name]) => !['blob', 'float', 'double'].includes(name));

  it.each(exact)("writes a %s in JSON as DuckDB's own text", async (_, value) => {
    const { text } = await encode(
      `SELECT v, v::VARCHAR FROM (SELECT ${value('s')} AS v FROM ${seeds(1500)})`,
      jsonEncoder,
    );
    const { rows } = parse(text(), null, String) as { rows: unknown[][] };
    expect(rows).toHaveLength(1500);
    expect(rows.filter(([ours, theirs]) => String(ours) !== theirs).slice(0, 3)).toEqual([]);
  });

  it.each(Object.entries(SCALARS))(
    'writes a %s in CSV so that DuckDB reads the same value back',
    async (_, value) => {
      await db.connection.run(
        `CREATE OR REPLACE TABLE t AS SELECT s, IF(s % 7 = 0, NULL, ${value('s')}) AS v FROM ${seeds(500)}`,
      );
      const { bytes, fields } = await encode('FROM t', csvEncoder);
      const readBack = `SELECT s::UBIGINT, v::${typeName(fields[1].type)} FROM read_csv('${newFile('t.csv', bytes)}', all_varchar = true, allow_quoted_nulls = false, escape = '"', quote = '"', delim = ',')`;
      expect(await db.rows(`FROM t EXCEPT ALL ${readBack}`)).toEqual([]);
    },
  );

  it('writes the extremes of each type as DuckDB does', async () => {
    const names = [
      'hugeint',
      'uhugeint',
      'bignum',
      'date',
      'time',
      'time_ns',
      'time_tz',
      'timestamp',
      'timestamp_s',
      'timestamp_ns',
      'dec38_10',
      'interval',
      'geometry',
    ];
    const select = (cast: string) =>
      `SELECT ${names.map((name) => `"${name}"${cast} AS "${name}"`).join()} FROM test_all_types()`;
    expect((await encode(select(''), csvEncoder)).text()).toBe(
      (await encode(select('::VARCHAR'), csvEncoder)).text(),
    );
  });

  it.each([
    ['0.1::FLOAT', '0.1'],
    ['[1, -0.0::DOUBLE, 1e300]', '[1.0,-0.0,1e+300]'],
    ["['nan', '-inf']::DOUBLE[]", '["NaN","-Infinity"]'],
    ["'\\xFF'::BLOB", '"/w=="'],
    ["row(1, 'a')", '[1,"a"]'],
    ["map {1: {'a\"': NULL}}", '{"1":{"a\\"":null}}'],
    ["map {['k']: 1}", '{"[\\"k\\"]":1}'],
    ['union_value(n := NULL::INT)', '{"n":null}'],
    ['\'{"a": 1}\'::JSON', '"{\\"a\\": 1}"'],
    [
      "{'n': 170141183460469231731687303715884105727, 'l': ['x']}::VARIANT",
      '"{\\"n\\":170141183460469231731687303715884105727,\\"l\\":[\\"x\\"]}"',
    ],
    ["'POINT Z (1 2 3)'::GEOMETRY", '"POINT Z (1 2 3)"'],
    ['chr(0) || chr(31) || chr(127)', '"\\u0000\\u001f\x7f"'],
  ])('writes %s in JSON as %s', async (value, json) => {
    expect((await encode(`SELECT ${value} AS v`, ndjsonEncoder)).text()).toBe(`{"v":${json}}\n`);
  });

  it('writes records inside a string just as escaping them afterwards would', async () => {
    const check = async (sql: string) => {
      const plain = await encode(sql, recordsEncoder);
      const inString = await encode(sql, (fields) => recordsEncoder(fields, JsonEscaping.IN_STRING));
      expect(`"${inString.text()}"`).toBe(JSON.stringify(plain.text()));
    };
    await check('FROM test_all_types()');
    await check(String.raw`SELECT map {'"\': 1} AS "a""\", map {['"']: 'nan'::DOUBLE}`);
    const property = fc.asyncProperty(anyColumn, (value) =>
      check(`SELECT ${value('s')} AS v FROM ${seeds(20)}`),
    );
    await fc.assert(property, { seed: 3, numRuns: 40, endOnFailure: true });
  });

  it.each(['date', 'timestamp', 'timestampS', 'timestampMs', 'timestampNs'])(
    'writes a %s in records as its whole milliseconds',
    async (name) => {
      const exact = {
        date: "(v - DATE '1970-01-01')::HUGEINT * 86400000",
        timestampNs: 'epoch_ns(v) // 1000000',
      };
      const { text } = await encode(
        `SELECT v, ${exact[name] ?? 'epoch_us(v) // 1000'} AS ms FROM (SELECT ${SCALARS[name]('s')} AS v FROM ${seeds(1500)})`,
        recordsEncoder,
      );
      const rows = parse(text(), null, String) as { v: string; ms: string }[];
      expect(rows.map(({ v }) => v)).toEqual(rows.map(({ ms }) => ms));
    },
  );

  it('loses no column to a repeated name in NDJSON', async () => {
    expect((await encode('SELECT 1 a, 2 a, 3 a_1', ndjsonEncoder)).text()).toBe('{"a":1,"a_2":2,"a_1":3}\n');
  });

  it('tells NULL from the empty string in CSV, and writes nested values as JSON', async () => {
    expect((await encode(`SELECT NULL "a,b", '' c, ['x', NULL] d`, csvEncoder)).text()).toBe(
      '"a,b",c,d\n,"","[""x"",null]"\n',
    );
  });

  it('defuses formulas in CSV only when asked', async () => {
    const sql = `SELECT '=1+1' "@a", -1 b, 'x;=1' c`;
    expect((await encode(sql, csvEncoder)).text()).toBe('@a,b,c\n=1+1,-1,x;=1\n');
    expect((await encode(sql, (fields) => csvEncoder(fields, { escapeFormulas: true }))).text()).toBe(
      `"'@a","b","c"\n"'=1+1",-1,"x;=1"\n`,
    );
  });
});
