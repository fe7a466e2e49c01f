import { status } from '@grpc/grpc-js';
import { Table, tableFromArrays } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { commandOf, flight, FlightClient, pack, rowsOf, schemaIn, sql } from '../../support/flight-client.js';
import { startSharedServer, type TestServer, TOKEN } from '../../support/server.js';

let server: TestServer;
beforeAll(
  async () =>
    void (server = await startSharedServer(
      '--init-sql=CREATE TABLE t (n INT, s TEXT, at_ TIMESTAMPTZ, tz TIMETZ)',
    )),
);
afterAll(() => server.stop());

const connect = () => new FlightClient(server.flightUrl, TOKEN).logIn();
const ints = (...values: number[]) => tableFromArrays({ anything: Int32Array.from(values) });

describe('preparing', () => {
  it.each([
    ['SELECT 1 AS "Count"', ['Count']],
    ['INSERT INTO t (n) VALUES (1) RETURNING n::BIGINT AS "Count"', ['Count']],
    ['SHOW TABLES', ['name']],
    ['EXPLAIN ANALYZE DELETE FROM t', ['explain_key', 'explain_value']],
    ['SELECT ?', ['unknown']],
    ['PIVOT t ON s USING sum(n)', ['unknown']],
    ['CREATE TABLE later (n INT); FROM later', ['unknown']],
    ["INSERT INTO t (s) VALUES ('returning')", []],
    ['WITH one AS (SELECT ? AS n) INSERT INTO t BY NAME FROM one', []],
    ['CREATE TABLE later AS FROM t', []],
    ['CREATE TABLE later (n INT); INSERT INTO later VALUES (1)', []],
    ["SET TimeZone = 'UTC'", []],
    ['BEGIN', []],
    ['CHECKPOINT', []],
  ])('describes %s, and changes nothing', async (query, columns) => {
    const { datasetSchema, isUpdate } = await (await connect()).prepare(query);
    expect([schemaIn(datasetSchema).names, isUpdate]).toEqual([columns, columns.length === 0]);
    expect(
      await server.rows(
        'SELECT (SELECT count(*) FROM t), count(*) FROM duckdb_tables() WHERE table_name = $$later$$',
      ),
    ).toEqual([[0, 0]]);
  });

  it.each([
    ['INSERT INTO t VALUES (?, ?, ?, ?)', ['Int32', 'Utf8', 'Timestamp<MICROSECOND, UTC>', 'Utf8']],
    ['SELECT ?', ['Utf8']],
    ["SELECT 0; SELECT $a, $b, $A, '?'", ['Utf8', 'Utf8']],
  ])('gives the parameters of %s real, nullable types', async (query, types) => {
    const { fields } = schemaIn((await (await connect()).prepare(query)).parameterSchema);
    expect(fields.map(({ type, nullable }) => nullable && String(type))).toEqual(types);
  });

  it('runs a handle afresh each time, until it is closed', async () => {
    const client = await connect();
    await client.rows('CREATE TEMP SEQUENCE counter');
    const prepared = await client.prepare("SELECT nextval('counter')::INT");
    expect([rowsOf(await client.table(prepared.query)), rowsOf(await client.table(prepared.query))]).toEqual([
      [[1]],
      [[2]],
    ]);
    await client.action('ClosePreparedStatement', pack(sql.ActionClosePreparedStatementRequest, prepared));
    await expect(client.table(prepared.query)).rejects.toMatchObject({ code: status.NOT_FOUND });
  });
});

describe('parameters', () => {
  it('answers an upload with the handle, and gives the true schema once values are bound', async () => {
    const client = await connect();
    const prepared = await client.prepare('SELECT ? AS v');
    const [result] = await client.put(commandOf(prepared.query), ints(7));
    expect(sql.DoPutPreparedStatementResult.decode(result).preparedStatementHandle).toEqual(
      prepared.preparedStatementHandle,
    );

    const [reply] = await client.call('GetSchema', flight.FlightDescriptor.encode(commandOf(prepared.query)));
    expect(schemaIn(flight.SchemaResult.decode(reply).schema).fields.map(String)).toEqual(['v: Int32']);
    expect(rowsOf(await client.table(prepared.query))).toEqual([[7]]);
  });

  it('runs a query once for each row of values, into one result', async () => {
    const client = await connect();
    const prepared = await client.prepare('SELECT ?::INT * 2');
    await client.put(commandOf(prepared.query), ints(1, 2, 3));
    expect(rowsOf(await client.table(prepared.query))).toEqual([[2], [4], [6]]);
  });

  it('says how many values are missing', async () => {
    const client = await connect();
    await expect(client.table((await client.prepare('SELECT ?::INT')).query)).rejects.toThrow(
      'takes 1 parameter, and got 0',
    );
  });
});

describe('writes', () => {
  it('finishes a write on the query path in GetFlightInfo, and never repeats it', async () => {
    const client = await connect();
    await client.rows('CREATE TABLE once (n INT PRIMARY KEY)');
    const [plain, returning] = [
      await client.announce('INSERT INTO once VALUES (1), (2)'),
      await client.announce('INSERT INTO once VALUES (3) RETURNING n'),
    ];
    expect([plain.totalRecords, await server.rows('SELECT count(*) FROM once')]).toEqual([2, [[3]]]);
    expect([rowsOf(await client.fetch(plain)), rowsOf(await client.fetch(returning))]).toEqual([[], [[3]]]);
    await expect(client.announce('INSERT INTO once VALUES (1)')).rejects.toThrow('Constraint Error');
  });

  it('runs an update once for an upload without columns, and totals a batch', async () => {
    const client = await connect();
    expect(
      await client.write(pack(sql.CommandStatementUpdate, { query: 'CREATE TABLE batched (n INT)' })),
    ).toEqual([0]);
    expect(
      await client.write((await client.prepare('INSERT INTO batched VALUES (0)')).update, new Table()),
    ).toEqual([1]);
    expect(
      await client.write((await client.prepare('INSERT INTO batched FROM range(?::INT)')).update, ints(2, 3)),
    ).toEqual([5]);
    expect(
      await client.write((await client.prepare('DELETE FROM batched WHERE n = ?')).update, ints()),
    ).toEqual([0]);
    expect(await client.write((await client.prepare('DELETE FROM batched RETURNING n')).update)).toEqual([6]);
  });

  it('keeps nothing of a batch that fails in the middle', async () => {
    const client = await connect();
    await client.rows('CREATE TABLE whole (n INT CHECK (n > 0))');
    await expect(
      client.write((await client.prepare('INSERT INTO whole VALUES (?)')).update, ints(1, 2, -3)),
    ).rejects.toThrow('CHECK');
    expect(await client.rows('FROM whole')).toEqual([]);
  });
});

describe('transactions', () => {
  it('isolates, commits and rolls back', async () => {
    const client = await connect();
    await client.rows('CREATE TABLE ledger (n INT)');
    for (const [how, after] of [
      ['rollback', []],
      ['commit', [[1]]],
    ] as const) {
      const id = await client.begin();
      await client.rows('INSERT INTO ledger VALUES (1)', id);
      expect([await client.rows('FROM ledger', id), await server.rows('FROM ledger')]).toEqual([[[1]], []]);
      await client.end(id, how);
      expect(await server.rows('FROM ledger')).toEqual(after);
      await expect(client.rows('DELETE FROM ledger', id)).rejects.toMatchObject({ code: status.NOT_FOUND });
    }
  });

  it('says that a commit after an error committed nothing, and still takes the rollback', async () => {
    const client = await connect();
    const id = await client.begin();
    await client.rows('CREATE TABLE spoilt (n INT)', id);
    await expect(client.rows("SELECT error('boom')", id)).rejects.toThrow('boom');
    await expect(client.end(id, 'commit')).rejects.toThrow('Nothing was committed');
    await client.end(id, 'rollback');
    await expect(client.rows('FROM spoilt')).rejects.toMatchObject({ code: status.NOT_FOUND });
  });

  it('takes BEGIN and COMMIT as text inside one, and stays out of autocommit', async () => {
    const client = await connect();
    const id = await client.begin();
    for (const query of ['BEGIN', 'CREATE TABLE texted (n INT)', 'COMMIT', 'INSERT INTO texted VALUES (1)'])
      await client.rows(query, id);
    await client.end(id, 'rollback');
    expect(await server.rows('FROM texted')).toEqual([]);
  });

  it('reports a conflict as ABORTED', async () => {
    const [first, second] = [await connect(), await connect()];
    await first.rows('CREATE TABLE fought AS SELECT 1 AS n; BEGIN; UPDATE fought SET n = 2');
    await expect(second.rows('UPDATE fought SET n = 3')).rejects.toMatchObject({ code: status.ABORTED });
  });
});

describe('bad input', () => {
  const any = (name: string, value = '') => {
    const url = `type.googleapis.com/arrow.flight.protocol.sql.${name}`;
    return Buffer.from(
      `\n${String.fromCharCode(url.length)}${url}\u0012${String.fromCharCode(value.length)}${value}`,
      'latin1',
    );
  };
  const query = (text: string) => pack(sql.CommandStatementQuery, { query: text });

  it.each([
    [query('SELEC 1'), status.INVALID_ARGUMENT, 'Parser Error'],
    [query('FROM missing'), status.NOT_FOUND, 'Table with name missing'],
    [query('CREATE TABLE t (n INT)'), status.ALREADY_EXISTS, 'already exists'],
    [query("SELECT error(repeat('é', 100_000))"), status.INVALID_ARGUMENT, 'éé…'],
    [query(''), status.INVALID_ARGUMENT, 'no statement'],
    [any('CommandStatementQuery', '\n\u007f'), status.INVALID_ARGUMENT, 'malformed'],
    [any('CommandStatementQuery', '\n\u0001\u00ff'), status.INVALID_ARGUMENT, 'malformed'],
    [any('CommandPreparedStatementQuery', '\n\u0001x'), status.INVALID_ARGUMENT, 'handle'],
    [any('CommandNonesuch'), status.INVALID_ARGUMENT, 'CommandNonesuch'],
    [any('CommandStatementSubstraitPlan'), status.UNIMPLEMENTED, 'Substrait'],
    [Uint8Array.of(0xff, 0xfe), status.INVALID_ARGUMENT, 'neither'],
  ])('answers bad command %# with its status, and carries on', async (cmd, code, details) => {
    const client = await connect();
    await expect(client.table(cmd)).rejects.toMatchObject({
      code,
      details: expect.stringContaining(details),
    });
    expect(await client.rows('SELECT 1')).toEqual([[1]]);
  });

  it.each(['ListFlights', 'GetFlightInfo', 'GetSchema', 'DoGet', 'DoPut', 'DoAction'])(
    'refuses a malformed or missing message of %s',
    async (method) => {
      const client = await connect();
      for (const messages of [[Uint8Array.of(0x0a, 0x7f)], []]) {
        await expect(client.call(method, ...messages)).rejects.toMatchObject({
          code: status.INVALID_ARGUMENT,
        });
      }
    },
  );

  it.each(['BeginSavepoint', 'EndSavepoint', 'CreatePreparedSubstraitPlan', 'constructor'])(
    'does not offer %s',
    async (type) => {
      await expect((await connect()).action(type)).rejects.toMatchObject({ code: status.UNIMPLEMENTED });
    },
  );

  it('takes megabytes of SQL, up to the limit', async () => {
    const client = await connect();
    expect(
      await client.write(
        pack(sql.CommandStatementUpdate, {
          query: `CREATE TEMP TABLE long AS SELECT '${'x'.repeat(8e6)}' AS s`,
        }),
      ),
    ).toEqual([1]);
    await expect(client.rows(' '.repeat(17e6))).rejects.toThrow('--max-request-size');
  });
});
