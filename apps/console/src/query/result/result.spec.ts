import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { SCALARS } from '../../../../../test/support/random-columns.js';
import { startSharedServer } from '../../../../../test/support/server.js';
import { placeOfError } from '../editor/error-place.js';
import { isQuery, lastStatement, needsSession } from '../statements.js';
import { Pace } from './pace.js';
import { readPlan } from './plan.js';
import { plot, ROW_COUNT, settle } from './plot.js';
import { Rows } from './rows.js';
import { summarise } from './summary.js';

let server;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

const pace = () => new Pace(new AbortController().signal);

async function rowsOf(sql: string) {
  let rows: Rows;
  for await (const batch of server.client.batches(sql)) {
    if (rows) rows.add(batch);
    else rows = new Rows(batch);
  }
  return rows;
}

const textsOf = (rows: Rows, column = 0) =>
  Array.from({ length: rows.count }, (_, row) => rows.text(row, column));

describe('values', () => {
  it.each(Object.keys(SCALARS))('shows random values of %s as DuckDB writes them', async (kind) => {
    const value = SCALARS[kind]('hash(range)');
    const rows = await rowsOf(
      `SET TimeZone = 'UTC'; SELECT v, v::VARCHAR FROM (SELECT ${value} AS v FROM range(300))`,
    );
    // The two choose an exponent at other sizes.
    const same =
      { float: (text) => Math.fround(Number(text)), double: Number }[rows.columns[0].type] ?? String;
    expect(textsOf(rows).map(same)).toEqual(textsOf(rows, 1).map(same));
  });

  it.each([
    ["'infinity'::DATE", 'infinity'],
    ["'-infinity'::TIMESTAMP", '-infinity'],
    ["'0044-03-15 (BC)'::DATE", '0044-03-15 (BC)'],
    ["'5881580-07-10'::DATE", '5881580-07-10'],
    ["'1969-12-31 23:59:59.999999999'::TIMESTAMP_NS", '1969-12-31 23:59:59.999999999'],
    ['340282366920938463463374607431768211455::UHUGEINT', '340282366920938463463374607431768211455'],
    ['-0.05::DECIMAL(38, 20)', '-0.05000000000000000000'],
    ['0.1::FLOAT', '0.1'],
    ["'nan'::DOUBLE", 'NaN'],
    ["chr(65279) || 'a'", '\ufeffa'],
    ["['it''s', 'NULL', NULL]", "['it''s', 'NULL', NULL]"],
    [
      "MAP {'a': [{n: 18446744073709551615::UBIGINT}], 'b': NULL}",
      "{'a': [{'n': 18446744073709551615}], 'b': NULL}",
    ],
    ['[array_value(1, 2), NULL, array_value(3, NULL)]', '[[1, 2], NULL, [3, NULL]]'],
    ["[union_value(t := 'x')::UNION(n INT, t TEXT), 5, NULL]", "['x', 5, NULL]"],
    ['[]::INT[]', '[]'],
    ["row(1, 'a', row(NULL))", "(1, 'a', (NULL))"],
    ['NULL', null],
  ])('shows %s', async (sql, text) => {
    expect(textsOf(await rowsOf(`SELECT ${sql}`))).toEqual([text]);
  });

  it('finds each row among many batches, and marks what it cuts', async () => {
    const rows = await rowsOf(`SELECT range, repeat('😀', 40), range(50) FROM range(20_000)`);
    expect(rows.pieces(0).length).toBeGreaterThan(2);
    fc.assert(
      fc.property(fc.nat(19_999), (row) => rows.text(row, 0) === String(row)),
      { seed: 1 },
    );
    expect([rows.text(19_999, 1, 4), rows.text(19_999, 2, 7)]).toEqual(['😀😀…', '[0, 1, …']);
  });
});

describe('summaries', () => {
  const summaryOf = async (values: string) => summarise(await rowsOf(`SELECT unnest(${values})`), 0, pace());

  it('gives exact extremes, where doubles could not tell them apart', async () => {
    const { spread } = await summaryOf('[9007199254740993, 9007199254740992, NULL]');
    expect(spread).toMatchObject({ least: '9007199254740992', most: '9007199254740993', bins: [2] });
  });

  it('gives a few whole numbers a bin each, and counts NULL and the infinities apart', async () => {
    expect(await summaryOf('[1, 1, 4, NULL]')).toMatchObject({
      nulls: 1,
      spread: { mean: 2, bins: [2, 0, 0, 1] },
    });
    const { nonFinite, spread } = await summaryOf(`[-1e308, 1e308, 'nan', 'inf']::DOUBLE[]`);
    expect([nonFinite, spread.mean, spread.bins.at(0), spread.bins.at(-1)]).toEqual([2, 0, 1, 1]);
  });

  it('counts labels, and says when there are too many to', async () => {
    expect(await summaryOf(`['a', 'b', 'b', NULL]`)).toEqual({
      nulls: 1,
      distinct: 2,
      common: [
        ['b', 2],
        ['a', 1],
      ],
    });
    expect(await summaryOf('range(60_000)::TEXT[]')).toEqual({ nulls: 0, distinct: 50_000, hasMore: true });
  });
});

describe('charts', () => {
  it('sums or counts the rows of a bar, and keeps NULL apart from the text', async () => {
    const rows = await rowsOf(`FROM (VALUES ('NULL', 1.5), (NULL, 2), ('NULL', 1), ('b', NULL)) t(k, v)`);
    expect(settle(rows.columns, {})).toEqual({ kind: 'bar', x: 0, y: 1 });
    const heights = async (y) =>
      (await plot(rows, { kind: 'bar', x: 0, y }, pace())).spec.series[0].points.map((point) => point.y);
    expect([await heights(1), await heights(ROW_COUNT)]).toEqual([
      [2.5, 2, null],
      [2, 1, 1],
    ]);
  });

  it('says what it leaves out', async () => {
    const rows = await rowsOf('SELECT range, nullif(range, 0) FROM range(50_000)');
    const line = await plot(rows, { kind: 'line', x: 0, y: 1 }, pace());
    expect(line.caption).toBe(
      '16,666 points: one in every 3 of 50,000 rows. 1 without a finite value are left out.',
    );
    expect(line.spec.series[0].points.at(-1)).toEqual({ x: 49_998, y: 49_998 });
    const bars = await plot(rows, { kind: 'bar', x: 0, y: 1 }, pace());
    expect([bars.caption, bars.spec.categories[0]]).toEqual([
      'The 60 largest of 50,000 bars, from 50,000 rows.',
      '49999',
    ]);
  });
});

it("reads DuckDB's plans, estimated and measured", async () => {
  const planOf = async (options) =>
    readPlan(
      (await server.rows(`EXPLAIN (${options}) FROM range(10) a JOIN range(4) b USING (range)`))[0][1],
    );
  const joinIn = ([step]) => (step.name === 'HASH JOIN' ? step : joinIn(step.inputs));
  expect(joinIn(await planOf('FORMAT json'))).toMatchObject({
    rows: undefined,
    inputs: [{ estimatedRows: 10 }, { estimatedRows: 4 }],
  });
  expect(joinIn(await planOf('ANALYZE, FORMAT json'))).toMatchObject({
    rows: 4,
    seconds: expect.any(Number),
  });
});

it.each([
  'SELECT ‹nope›',
  "SELECT 'nope';\n\n-- nope\nSELECT 1,\n\t‹nope›",
  "SELECT 'é日本😀', ‹nope›, 'nope'",
  `SELECT ${'1 + '.repeat(80)}‹nope› + ${'2 + '.repeat(80)}length('nope')`,
  'SELECT \'no such\', 1 FROM ‹"no such"›',
  'SELECT 1 frm ‹x› x',
  'SELECT (‹1›;',
  'SELECT 1,\r\n2 + ‹nope›,\r\n3 AS "nope "',
])("places DuckDB's error in %j", async (marked) => {
  const sql = marked.replaceAll(/[‹›]/g, '');
  const { detail } = await (await server.query(sql)).json();
  expect(placeOfError(sql, detail)).toEqual({ from: marked.indexOf('‹'), to: marked.indexOf('›') - 1 });
});

it('tells what may run again, and what needs a session', () => {
  const queries = ['FROM t', '(SELECT 1)', 'DROP TABLE t; WITH a AS (SELECT 1) FROM a -- end'];
  const others = [
    'WITH a AS (SELECT 1) INSERT INTO t FROM a',
    'EXPLAIN ANALYZE DELETE FROM t',
    'FROM dbgen(sf = 1)',
    "COPY t TO 'f'",
  ];
  expect([...queries, ...others].filter((sql) => isQuery(lastStatement(sql)))).toEqual(queries);
  const lasting = ['begin', 'SELECT 1; USE s', 'CREATE OR REPLACE TEMP TABLE t AS SELECT 1'];
  expect(
    [...lasting, 'UPDATE t SET a = 1', 'CREATE TABLE weather AS SELECT 1 AS temp'].filter(needsSession),
  ).toEqual(lasting);
});
