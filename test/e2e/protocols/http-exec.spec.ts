import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { FAILS_LATE } from '../../support/queries.js';
import { readUntilCut } from '../../support/raw-http.js';
import { startSharedServer, startTestServer, type TestServer } from '../../support/server.js';

const EXEC = '/api/1/exec';

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer('--no-auth', '--max_params=3')));
afterAll(() => server.stop());

const exec = async (body: unknown, on = server) => (await on.post(EXEC, body)).json();

/** As text, since `JSON.parse` would round the numbers that matter. */
async function onlyCell(sql: string, params = '') {
  const text = await (
    await server.post(EXEC, `{"sql": ${JSON.stringify(sql)}, "params": [${params}]}`)
  ).text();
  return { type: JSON.parse(text).types?.[0], value: /"rows":\[\s*\[(.*)]\s*]}/.exec(text)?.[1] ?? text };
}

describe('results', () => {
  it('answers in chunks, with a request id, whatever the name in the path', async () => {
    const reply = await server.post(`${EXEC}/my-query`, { sql: "SELECT 1 AS n, 'a' AS s" });
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      'content-type': 'application/json',
      'transfer-encoding': 'chunked',
      'request-id': expect.stringMatching(/^[A-Z2-7]{8}$/),
    });
    expect(await reply.json()).toEqual({ cols: ['n', 's'], types: ['integer', 'varchar'], rows: [[1, 'a']] });
  });

  it('leaves out the types of a count', async () => {
    await exec({ sql: 'CREATE TABLE counted (n INT)' });
    expect(await exec({ sql: 'FROM counted' })).toEqual({ cols: ['n'], types: ['integer'], rows: [] });
    expect(await exec({ sql: 'INSERT INTO counted FROM range(3)' })).toEqual({
      cols: ['Count'],
      rows: [[3]],
    });
    expect((await exec({ sql: 'SELECT range AS Count FROM range(2)' })).types).toEqual(['bigint']);
  });

  it.each([
    ['BOOLEAN', 'boolean', 'true'],
    ['TINYINT', 'tinyint', '-128'],
    ['UINTEGER', 'uinteger', '4294967295'],
    ['BIGINT', 'bigint', '-9223372036854775808'],
    ['UBIGINT', 'ubigint', '18446744073709551615'],
    ['HUGEINT', 'hugeint', '170141183460469231731687303715884105727'],
    ['FLOAT', 'real', '1.1'],
    ['DOUBLE', 'double', '0.00000000015'],
    ['DOUBLE', 'double', '1500000000000000000000000'],
    ['DECIMAL(18,3)', 'decimal(18,3)', '12.5'],
    ['VARCHAR', 'varchar', '"é\\n\\""'],
    ['JSON', 'JSON', '"{\\"a\\":1}"'],
    ["ENUM('a', 'b')", 'enum', '"b"'],
    ['UUID', 'uuid', '"01234567-89ab-cdef-0123-456789abcdef"'],
    ['BLOB', 'blob', '"AP8="'],
    ['BIT', 'bit', '"0101"'],
    ['DATE', 'date', '"2023-06-20"'],
    ['TIME', 'time', '"13:35:29.000005"'],
    ['TIMESTAMP', 'timestamp', '1687246572940921'],
    ['TIMESTAMPTZ', 'timestamptz', '-1687246572940921'],
    ['INTERVAL', 'interval', '{"months":1,"days":-2,"micros":3}'],
    ['INTEGER', 'integer', 'null'],
  ])('takes a %s parameter and gives it back as %s %s', async (sqlType, type, value) => {
    expect(await onlyCell(`SELECT $1::${sqlType}`, value)).toEqual({ type, value });
  });

  it.each([
    ['BIGINT', '"9007199254740993"', '9007199254740993'],
    ['INTERVAL', '"45 days"', '{"months":0,"days":45,"micros":0}'],
    ['INTERVAL', '{"days": 2}', '{"months":0,"days":2,"micros":0}'],
  ])('also takes a %s written as %s', async (sqlType, given, value) => {
    expect((await onlyCell(`SELECT $1::${sqlType}`, given)).value).toBe(value);
  });

  it.each([
    ['[1, NULL]', 'integer[]', '[1,null]'],
    ['[[1], []]', 'integer[][]', '[[1],[]]'],
    ["{'a': TIMESTAMP '1970-01-01 00:00:01'}", 'struct(a timestamp)', '{"a":1000000}'],
    ['array_value(1, 2)', 'integer[2]', '[1,2]'],
    ["'nan'::DOUBLE", 'double', '"NaN"'],
  ])('returns %s', async (expression, type, value) => {
    expect(await onlyCell(`SELECT ${expression}`)).toEqual({ type, value });
  });

  it('returns every type that DuckDB has', async () => {
    const { cols, types, rows } = await exec({ sql: 'FROM test_all_types()' });
    expect([types.length, ...rows.map((row) => row.length)]).toEqual(Array(4).fill(cols.length));
  });

  it('cuts a result that fails late', async () => {
    const { bytes, wasCut } = await readUntilCut(await server.post(EXEC, { sql: FAILS_LATE }));
    expect(wasCut).toBe(true);
    expect(() => JSON.parse(bytes.toString())).toThrow(SyntaxError);
  });
});

describe('errors', () => {
  it.each(['', '{"sql":'])('calls %j invalid JSON', async (body) => {
    const reply = await server.post(EXEC, body);
    expect([reply.status, await reply.json()]).toEqual([400, { code: 10, err: 'invalid JSON' }]);
  });

  it('has its own reply for an unknown route', async () => {
    const reply = await server.fetch('/api/1/other');
    expect([reply.status, await reply.json()]).toEqual([404, { code: 2, err: 'not found' }]);
  });

  const cast = (type: string, value: unknown) => ({ sql: `SELECT $1::${type}`, params: [value] });
  it.each([
    [[], null, 2, 'must be an object', undefined],
    [{}, 'sql', 1, 'is required', undefined],
    [{ sql: 1 }, 'sql', 3, 'must be a string', undefined],
    [{ sql: '' }, 'sql', 31, 'must have 1 to 10000 characters', { min: 1, max: 10_000 }],
    [{ sql: 'é'.repeat(5001) }, 'sql', 31, 'must have 1 to 10000 characters', { min: 1, max: 10_000 }],
    [{ sql: 'SELECT 1', params: 1 }, 'params', 7, 'must be an array', undefined],
    [{ sql: 'SELECT 1', params: [1, 2, 3, 4] }, 'params', 16, 'must have no more than 3 items', { max: 3 }],
    [{ sql: 'SELEC' }, 'sql', 100, expect.stringContaining('Parser Error'), undefined],
    [{ sql: 'SELECT 1; SELECT 2' }, 'sql', 100, expect.stringContaining('multiple statements'), undefined],
    [
      { sql: 'SELECT $1::INT, $2::INT', params: [1] },
      'params',
      103,
      'SQL statement requires 2 parameters, 1 was given',
      { stmt: 2, input: 1 },
    ],
    [
      { sql: 'SELECT $1::INT' },
      'params',
      103,
      'SQL statement requires 1 parameter, 0 were given',
      { stmt: 1, input: 0 },
    ],
    [cast('INT', '1'), 'params.0', 4, 'must be an int', undefined],
    [cast('INT', 1.5), 'params.0', 4, 'must be an int', undefined],
    [cast('DOUBLE', '1'), 'params.0', 5, 'must be a float', undefined],
    [cast('BOOLEAN', 1), 'params.0', 6, 'must be a bool', undefined],
    [cast('UTINYINT', -1), 'params.0', 11, 'cannot be less than 0', { min: 0 }],
    [cast('TINYINT', 128), 'params.0', 12, 'cannot be greater than 127', { max: 127 }],
    [cast('UUID', 'x'), 'params.0', 18, 'must be a UUID', undefined],
    [cast('DATE', '2023-02-30'), 'params.0', 19, 'must be a date', undefined],
    [cast('TIME', '25:00:00'), 'params.0', 22, 'must be a time value', undefined],
    [cast('BLOB', 'A'), 'params.0', 25, 'must be a standard base64 encoded value', undefined],
    [
      cast('INT[]', [1]),
      'params.0',
      102,
      'Unsupported parameter type: $1 - $list',
      { index: 0, type: 'list' },
    ],
    [cast('BIT', '012'), 'params.0', 104, 'bitstring must contain only 0s and 1s', undefined],
  ])('refuses bad request %# with its validation entry', async (body, field, code, err, data) => {
    const reply = await server.post(EXEC, body);
    expect(reply.status).toBe(400);
    expect(await reply.json()).toEqual({
      code: 11,
      err: 'validation error',
      validation: [{ field, code, err, data }],
    });
  });

  it('reports all bad parameters together', async () => {
    const { validation } = await exec({ sql: 'SELECT $1::INT, $2::INT, $3::BOOL', params: ['a', 1, 'b'] });
    expect(validation.map(({ field }) => field)).toEqual(['params.0', 'params.2']);
  });
});

describe('flags', () => {
  it('runs only queries with --with_wrap', async () => {
    const wrapped = await startTestServer('--with_wrap', '--init-sql=CREATE TABLE t AS SELECT 1 AS n');
    for (const sql of ['DELETE FROM t', 'SELECT 1) INSERT INTO t WITH _dproxy AS (SELECT 2']) {
      expect((await exec({ sql }, wrapped)).validation).toMatchObject([{ code: 100 }]);
    }
    expect((await exec({ sql: 'FROM t; ;\n' }, wrapped)).rows).toEqual([[1]]);
  });

  it('cuts results with --max_limit, on this route only', async () => {
    const limited = await startTestServer('--max_limit', '2');
    expect((await exec({ sql: 'FROM range(5) -- a comment' }, limited)).rows).toEqual([[0], [1]]);
    expect(await limited.rows('FROM range(5)')).toHaveLength(5);
  });
});
