import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { NEVER } from '#platform/common';
import { openEngine, readCatalog, rowsOn } from '../../../../test/support/engines.js';
import { NativeConnection } from './native-connection.js';

const SCHEMA = `
  CREATE TABLE t AS SELECT i AS n, 'row ' || i AS label FROM range(10_000) r(i);
  CREATE SEQUENCE s;
  CREATE VIEW numbered AS SELECT nextval('s') AS id, n FROM t;`;

async function connect() {
  const { engine } = await openEngine(SCHEMA);
  const connection = await engine.connect();
  // A query counts as quick by the clock, which a busy machine must not decide.
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  const calls = vi.spyOn(NativeConnection.prototype, 'call');
  onTestFinished(async () => {
    clock.mockRestore();
    calls.mockRestore();
    await connection.close();
  });
  /** Whether the result is in memory, so that reading it takes no further call, and the calls that led to it. */
  const costOf = (sql: string, request = {}) => {
    calls.mockClear();
    return connection.run({ sql, ...request }, NEVER, async (result) => {
      const cost = { isInMemory: result.readIfSmall() !== undefined, calls: calls.mock.calls.length };
      await result.drain();
      return cost;
    });
  };
  return { engine, costOf, rows: (sql: string, request = {}) => rowsOn(connection, sql, request) };
}

describe('calls into DuckDB', () => {
  it('are one for a query whose shape was small before, and two with parameters', async () => {
    const { costOf } = await connect();
    expect(await costOf('FROM t WHERE n = 1')).toMatchObject({ isInMemory: false });
    expect(await costOf('FROM t WHERE n = 2')).toEqual({ isInMemory: true, calls: 1 });
    await costOf('FROM t WHERE n = $1', { parameters: () => [1n] });
    expect(await costOf('FROM t WHERE n = $1', { parameters: () => [2n] })).toEqual({
      isInMemory: true,
      calls: 2,
    });
  });

  it.each([
    "INSERT INTO t VALUES (-1, 'new')",
    'UPDATE t SET n = 0 WHERE n = 1',
    'DELETE FROM t WHERE n = 1',
  ])('are one for %s', async (sql) => {
    expect(await (await connect()).costOf(sql)).toEqual({ isInMemory: true, calls: 1 });
  });
});

describe('a query that was small', () => {
  it.each([2048, 2049, 10_000])('gives all of its %i rows when it has grown', async (count) => {
    const { rows, costOf } = await connect();
    await rows('SELECT n FROM t WHERE n < 1');
    expect(await rows(`SELECT n FROM t WHERE n < ${count}`)).toEqual(
      Array.from({ length: count }, (_, n) => ({ n })),
    );
    expect(await costOf('SELECT n FROM t WHERE n < 1')).toMatchObject({ isInMemory: count === 2048 });
  });

  it('is streamed when its own LIMIT has grown', async () => {
    const { costOf } = await connect();
    await costOf('FROM t LIMIT 5');
    expect(await costOf('FROM t LIMIT 6')).toEqual({ isInMemory: true, calls: 1 });
    expect(await costOf('FROM t LIMIT 9000')).toMatchObject({ isInMemory: false });
  });

  it('never runs twice if it has a side effect, even behind a view', async () => {
    const { rows } = await connect();
    await rows('SELECT id FROM numbered WHERE n < 0');
    await rows('SELECT id FROM numbered WHERE n < 0');
    const [{ before }] = await rows("SELECT nextval('s') AS before");
    const [first] = await rows('SELECT id FROM numbered WHERE n < 5000');
    expect(first.id).toBe(Number(before) + 1);
  });

  it("is streamed in a transaction that may see another catalog than the server's", async () => {
    const { engine, rows, costOf } = await connect();
    await rows('FROM t WHERE n = 1');
    await rows('BEGIN');
    expect(await costOf('FROM t WHERE n = 2')).toEqual({ isInMemory: true, calls: 1 });
    await rows('CREATE VIEW mine AS SELECT 1');
    await readCatalog(engine);
    expect(await costOf('FROM t WHERE n = 3')).toMatchObject({ isInMemory: false });
  });

  it.each([
    'SELECT n, n, label AS n FROM t WHERE n < 3',
    'SELECT n FROM t WHERE n < 9 ORDER BY n DESC -- a comment',
    'SELECT 1 AS a UNION ALL SELECT 2 ORDER BY a DESC',
    'WITH few AS (FROM t ORDER BY n DESC LIMIT 3) FROM few ORDER BY n',
    'SELECT n FROM t ORDER BY n LIMIT 2 OFFSET 5',
    'SELECT n FROM t WHERE n < 9 ORDER BY n OFFSET 7',
    'SELECT n FROM t WHERE n < 10 ORDER BY n LIMIT 20%',
    'SELECT n FROM t ORDER BY n FETCH FIRST 2 ROWS ONLY',
    "SELECT ';' AS text, '?' AS mark",
    'WITH x AS (SELECT 1) (FROM x LIMIT 1)',
    'WITH x AS (SELECT 1) ((SELECT 1) UNION ALL (SELECT 2) ORDER BY 1 FETCH FIRST 1 ROW ONLY)',
    'WITH x AS (FROM t WHERE n < 5) (SELECT n FROM x ORDER BY n OFFSET 3)',
    'VALUES (1), (2)',
    'FROM t WHERE false',
  ])('gives the same result the second time: %s', async (sql) => {
    const { rows } = await connect();
    const first = await rows(sql);
    expect(await rows(sql)).toEqual(first);
  });

  it('fails with the same message as a streamed one', async () => {
    const { rows } = await connect();
    const failure = (text: string) =>
      rows(`SELECT (label || '${text}')::INT FROM t WHERE n = 1`).catch((error) => error.message);
    const streamed = await failure('x');
    await rows("SELECT (label || 'x')::INT FROM t WHERE n = 99999");
    expect(streamed).toContain('Conversion Error');
    expect(await failure('x')).toBe(streamed);
  });
});
