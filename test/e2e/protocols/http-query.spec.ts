import { tableFromIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { newFile } from '../../support/folders.js';
import { plainDuckDb } from '../../support/plain-duckdb.js';
import { ENDLESS, FAILS_LATE } from '../../support/queries.js';
import { readUntilCut } from '../../support/raw-http.js';
import { startSharedServer, type TestServer } from '../../support/server.js';

const ARROW = 'application/vnd.apache.arrow.stream';
const PARQUET = 'application/vnd.apache.parquet';
const WIDE = `SELECT 9223372036854775807 AS a, (-170141183460469231731687303715884105727)::HUGEINT AS b,
  1234567890123456789012345678.0123456789 AS c`;
const WIDE_DIGITS = [
  '9223372036854775807',
  '-170141183460469231731687303715884105727',
  '1234567890123456789012345678.0123456789',
];

let server: TestServer;
beforeAll(async () => void (server = await startSharedServer()));
afterAll(() => server.stop());

const text = async (sql: string, accept?: string, fields?: object) =>
  (await server.query(sql, accept, fields)).text();

const bytesOf = async (sql: string, accept: string) =>
  Buffer.from(await (await server.query(sql, accept)).arrayBuffer());

async function readParquet(sql: string, select = '*') {
  const file = newFile('result.parquet', await bytesOf(sql, PARQUET));
  const plain = await plainDuckDb();
  return plain.rows(`SELECT ${select} FROM '${file}'`).finally(() => plain.close());
}

describe('formats', () => {
  const sql = `FROM (VALUES (1, 'a,"b"'), (2, NULL), (3, '')) t(n, s)`;

  it.each(['application/x-www-form-urlencoded', 'json'])(
    'gives JSON by default, to a body labelled %s',
    async (label) => {
      const headers = { 'content-type': label };
      expect(await (await server.post('/api/query', { sql }, { headers })).json()).toEqual({
        columns: [
          { name: 'n', type: 'INTEGER' },
          { name: 's', type: 'VARCHAR' },
        ],
        rows: [
          [1, 'a,"b"'],
          [2, null],
          [3, ''],
        ],
      });
    },
  );

  it('gives NDJSON', async () => {
    expect(await text(sql, 'application/x-ndjson')).toBe(
      '{"n":1,"s":"a,\\"b\\""}\n{"n":2,"s":null}\n{"n":3,"s":""}\n',
    );
  });

  it('gives CSV that tells NULL from empty text', async () => {
    expect(await text(sql, 'text/csv')).toBe('n,s\n1,"a,""b"""\n2,\n3,""\n');
  });

  it('keeps spreadsheets from running text, on request', async () => {
    expect(await text("SELECT '=1+1' AS s, -1 AS n", 'text/csv', { escapeFormulas: true })).toMatch(
      /\n"?'=1\+1"?,-1\n$/,
    );
  });

  it('gives Arrow', async () => {
    const table = tableFromIPC(await bytesOf(sql, ARROW));
    expect([...table.getChild('s')]).toEqual(['a,"b"', null, '']);
  });

  it('gives Parquet', async () =>
    expect(await readParquet(sql)).toEqual([
      [1, 'a,"b"'],
      [2, null],
      [3, ''],
    ]));

  it.each(['application/json', 'application/x-ndjson', 'text/csv'])(
    'keeps every digit in %s',
    async (accept) => {
      expect((await text(WIDE, accept)).match(/-?[\d.]{15,}/g)).toEqual(WIDE_DIGITS);
    },
  );

  it('keeps every digit in Parquet', async () => {
    expect(await readParquet(WIDE, 'COLUMNS(*)::VARCHAR')).toEqual([WIDE_DIGITS]);
  });

  it('keeps the columns of a result without rows', async () => {
    const empty = 'SELECT 1 AS n WHERE false';
    expect(await text(empty, 'text/csv')).toBe('n\n');
    expect(JSON.parse(await text(empty))).toEqual({ columns: [{ name: 'n', type: 'INTEGER' }], rows: [] });
    expect(tableFromIPC(await bytesOf(empty, ARROW)).schema.names).toEqual(['n']);
    expect(await readParquet(empty, 'count(n)::INT')).toEqual([[0]]);
  });

  it('weighs Accept, and names the formats when none fits', async () => {
    expect(await text('SELECT 1 AS n', 'application/json;q=0.2, text/csv')).toBe('n\n1\n');
    const refusal = await server.query('SELECT 1', 'image/png');
    expect([refusal.status, (await refusal.json()).detail]).toEqual([
      406,
      expect.stringContaining('text/csv'),
    ]);
  });
});

describe('parameters', () => {
  it.each([
    ['SELECT ?, ?, ?', `["it's; --", true, null]`, `["it's; --",true,null]`],
    ['SELECT $b - $a', '{"a": 1, "B": 5}', '[4]'],
    ['SELECT $1', '[170141183460469231731687303715884105727]', '[170141183460469231731687303715884105727]'],
    ['SELECT $1', '[0.12345678901234567890123456789]', '[0.12345678901234567890123456789]'],
    [
      'SELECT $1::DECIMAL(5,2), $2::DECIMAL(5,2), $3::DECIMAL(5,2)',
      '[-20600e-2, 1.5E2, 5e-2]',
      '[-206.00,150.00,0.05]',
    ],
    [
      'CREATE TEMP TABLE d (n DECIMAL(38,12)); INSERT INTO d SELECT ? RETURNING n',
      '[1234567.1]',
      '[1234567.100000000000]',
    ],
    ['SELECT ?::BIGINT[]', '[[9007199254740993, 1.0]]', '[[9007199254740993,1]]'],
    ['SELECT count(*) FROM (VALUES (0.1::FLOAT)) v(f) WHERE f = ?', '[0.1]', '[1]'],
    ['SELECT count(*) FROM (VALUES (2)) v(i) WHERE i > ?', '["1.6"]', '[1]'],
    ['SELECT ?::DECIMAL(10,2)[]', '[[9.99, 19.99, null, 1]]', '[[9.99,19.99,null,1.00]]'],
    [
      'SELECT ?',
      '[[{"a": [0.5], "b": 1}, {"a": [10, 0.25], "b": 2}]]',
      '[[{"a":[0.50],"b":1},{"a":[10.00,0.25],"b":2}]]',
    ],
    ['SELECT ?', '[[1e300, 0.5]]', '[[1e+300,0.5]]'],
    ['SELECT $1::DATE + 1', '["2024-02-28"]', '["2024-02-29"]'],
    ['SELECT list_sum($1), $2.k', '[[1, 2, 3], {"k": "v"}]', '[6,"v"]'],
  ])('binds %s to %s', async (sql, params, row) => {
    const reply = await server.post('/api/query', `{"sql": ${JSON.stringify(sql)}, "params": ${params}}`);
    expect((await reply.text()).split('\n')[1]).toBe(row);
  });
});

describe('errors', () => {
  it.each([
    ['', 400, 'invalid_request', 'it is empty'],
    ['{"sql": "SELECT 1"', 400, 'invalid_request', 'not valid JSON'],
    [Buffer.from('{"sql": "SELECT \'\xff\'"}', 'latin1'), 400, 'invalid_request', 'not UTF-8'],
    [
      `{"sql": "SELECT ?", "params": ${'['.repeat(5000)}${']'.repeat(5000)}}`,
      400,
      'invalid_request',
      'nested',
    ],
    ['{"sql": "SELECT \'\\ud800\'"}', 400, 'invalid_request', 'surrogate'],
    [{ sql: 1 }, 400, 'invalid_request', 'sql:'],
    [{ sql: 'SELECT 1', parms: [] }, 400, 'invalid_request', 'Did you mean params?'],
    [{ sql: 'SELECT ?' }, 400, 'invalid_request', 'takes 1 parameter, and got 0'],
    [{ sql: ' -- nothing' }, 400, 'invalid_sql', 'no statement'],
    [{ sql: 'SELECT 1\0; x' }, 400, 'invalid_sql', 'NUL'],
    [{ sql: 'SELEC 1' }, 400, 'invalid_sql', 'Parser Error'],
    [{ sql: 'SELECT 1; привет' }, 400, 'invalid_sql', 'Parser Error'],
    [{ sql: 'EXPLAIN /* a */ ANALYZE BEGIN' }, 400, 'invalid_sql', 'cannot be explained'],
    ['{"sql": "SELECT ?", "params": [[9007199254740993, 1e300]]}', 400, 'invalid_request', 'No one type'],
    [
      { sql: `SELECT '${'['.repeat(5000)}${']'.repeat(5000)}'::JSON::VARIANT` },
      422,
      'unsupported_value',
      'nested',
    ],
    [{ sql: 'FROM missing' }, 400, 'unknown_object', 'missing'],
    [{ sql: "SELECT 'a'::INT" }, 400, 'query_failed', 'Conversion Error'],
    [
      { sql: 'CREATE TEMP TABLE k (n INT UNIQUE); INSERT INTO k VALUES (1), (1)' },
      409,
      'constraint_violated',
      'constraint',
    ],
    [{ sql: 'BEGIN; SELECT 1' }, 409, 'transaction_state', 'left a transaction open'],
    [{ sql: 'SELECT 1', session: 'gone' }, 404, 'not_found', 'No such session'],
    [{ sql: ENDLESS, timeoutSeconds: 0.05 }, 504, 'timed_out', '0.05 s'],
  ])('answers bad request %# with problem details', async (body, status, code, detail) => {
    const reply = await server.post('/api/query', body);
    expect([reply.status, reply.headers.get('content-type')]).toEqual([
      status,
      expect.stringContaining('application/problem+json'),
    ]);
    expect(await reply.json()).toMatchObject({ status, code, detail: expect.stringContaining(detail) });
  });
});

describe('a failure after the first rows', () => {
  it.each([
    ['application/json', (bytes) => JSON.parse(bytes.toString())],
    ['application/x-ndjson', (bytes) => JSON.parse(bytes.toString().trim().split('\n').at(-1))],
    [ARROW, (bytes) => tableFromIPC(bytes)],
  ])('cuts the reply, and leaves %s that does not parse', async (accept, parse) => {
    const { bytes, wasCut } = await readUntilCut(await server.query(FAILS_LATE, accept));
    expect([wasCut, bytes.length > 100_000]).toEqual([true, true]);
    expect(() => parse(bytes)).toThrow(Error);
  });

  it('cuts CSV inside a quoted field', async () => {
    const { bytes, wasCut } = await readUntilCut(await server.query(FAILS_LATE, 'text/csv'));
    expect([wasCut, bytes.toString().split('"').length]).toEqual([true, 2]);
  });

  it('is an ordinary error for Parquet, which is written whole first', async () => {
    expect(await (await server.query(FAILS_LATE, PARQUET)).json()).toMatchObject({
      detail: expect.stringContaining('late failure'),
    });
  });

  it('keeps the reason for a caller who gave an id', async () => {
    await readUntilCut(await server.query(FAILS_LATE, 'text/csv', { id: 'late' }));
    expect(await server.stateOf('late')).toMatchObject({
      state: 'failed',
      error: { detail: expect.stringContaining('late failure') },
    });
  });
});

describe('sessions and progress', () => {
  it('keeps a transaction between requests, and rolls it back on close', async () => {
    const { id: session } = await (await server.post('/api/sessions', '')).json();
    await server.rows('CREATE TABLE kept (n INT); BEGIN; INSERT INTO kept VALUES (1)', { session });
    expect([await server.rows('FROM kept', { session }), await server.rows('FROM kept')]).toEqual([
      [[1]],
      [],
    ]);

    expect((await server.fetch(`/api/sessions/${session}`, { method: 'DELETE' })).status).toBe(204);
    await expect(server.rows('COMMIT', { session })).rejects.toThrow('No such session');
    expect(await server.rows('FROM kept')).toEqual([]);
  });

  it('runs overlapping requests of one session in turn', async () => {
    const { id: session } = await (await server.post('/api/sessions', '')).json();
    await server.rows('CREATE TEMP TABLE tally AS SELECT 0 AS n', { session });
    await Promise.all(
      Array.from({ length: 30 }, () => server.rows('UPDATE tally SET n = n + 1', { session })),
    );
    expect(await server.rows('FROM tally', { session })).toEqual([[30]]);
  });

  it('interrupts the query of a client that goes away', async () => {
    const leaving = new AbortController();
    const reply = server
      .post('/api/query', { sql: ENDLESS, id: 'left' }, { signal: leaving.signal })
      .catch(() => 'left');
    await vi.waitUntil(async () => (await server.stateOf('left')).state === 'running', 20_000);
    leaving.abort();
    await reply;
    await vi.waitUntil(async () => (await server.stateOf('left')).state !== 'running', 20_000);
    expect(await server.stateOf('left')).toMatchObject({ state: 'failed', error: { code: 'cancelled' } });
  });
});

describe('the other routes', () => {
  it.each([
    ['/healthz', { status: 'ok' }],
    ['/readyz', { status: 'ready' }],
    ['/version', { name: 'perigee', version: expect.stringMatching(/^\d+\.\d+\.\d+/), duckdb: 'v1.5.5' }],
  ])('answers %s without a token', async (path, body) => {
    expect(await (await fetch(server.url + path)).json()).toEqual(body);
  });

  it('serves OpenAPI as a page and as a document', async () => {
    const docs = (accept: string) => fetch(`${server.url}/api/docs`, { headers: { accept } });
    expect(await (await docs('text/html')).text()).toContain('swagger-ui');
    const { paths } = await (await docs('application/json')).json();
    expect(Object.keys(paths)).toEqual(
      expect.arrayContaining(['/api/query', '/api/1/exec/{id}', '/healthz']),
    );
  });

  it('answers an unknown route with problem details', async () => {
    expect(await (await server.fetch('/nowhere')).json()).toMatchObject({ status: 404, code: 'not_found' });
  });
});
