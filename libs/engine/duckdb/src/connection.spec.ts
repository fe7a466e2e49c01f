import { describe, expect, it, onTestFinished } from 'vitest';
import { encodeAll, jsonEncoder } from '#engine/columnar';
import { createLogger, DomainError } from '#platform/common';
import { loadSettings } from '#platform/config';
import { newFile, newFolder } from '../../../../test/support/folders.js';
import { ENDLESS, FAILS_LATE, FLOOD } from '../../../../test/support/queries.js';
import { Engine } from './engine.js';

const never = new AbortController().signal;

async function open(...flags: string[]) {
  const { settings } = loadSettings(
    [`--data-dir=${newFolder()}`, `--extension-repository=${newFolder()}`, ...flags],
    [],
  );
  const engine = await Engine.open(settings, createLogger('none'));
  const connections = [];
  onTestFinished(async () => {
    // Some tests close theirs.
    await Promise.allSettled(connections.map((connection) => connection.close()));
    await engine.close();
  });
  await engine.initialise(never);
  const connect = async () => {
    const connection = await engine.connect();
    connections.push(connection);
    const rows = (sql: string, signal = never) =>
      connection.run({ sql }, signal, async (result) => {
        let json = '';
        for await (const piece of encodeAll(jsonEncoder(result.fields), result.batches()))
          json += Buffer.from(piece).toString();
        return JSON.parse(json).rows;
      });
    return { connection, rows };
  };
  return { ...(await connect()), connect };
}

describe('several statements', () => {
  it('runs them in order and gives the last result', async () => {
    const { rows } = await open();
    expect(
      await rows(
        "CREATE TABLE t (a INT); INSERT INTO t VALUES (1); FROM range(1e6::INT); PRAGMA table_info('t'); FROM t; -- end",
      ),
    ).toEqual([[1]]);
  });

  it('runs none if one does not parse, and stops at one that fails', async () => {
    const { rows } = await open('--init-sql=CREATE TABLE t (a INT)');
    await expect(rows('INSERT INTO t VALUES (1); SELEC')).rejects.toMatchObject({ code: 'invalid_sql' });
    await expect(rows(`INSERT INTO t VALUES (2); ${FAILS_LATE}; INSERT INTO t VALUES (3)`)).rejects.toThrow(
      'late failure',
    );
    expect(await rows('FROM t')).toEqual([[2]]);
  });

  it.each(['', 'BEGIN;'])('runs what DuckDB expands into several, after "%s"', async (opening) => {
    const { rows, connection } = await open(
      "--init-sql=CREATE TABLE t AS FROM (VALUES ('a', 1), ('b', 2)) v(k, n)",
    );
    expect(await rows(`${opening} PIVOT t ON k USING sum(n)`)).toEqual([[1, 2]]);
    await rows(
      'CREATE TABLE p AS PIVOT t ON k USING sum(n); ALTER TABLE p ADD COLUMN r DOUBLE DEFAULT random()',
    );
    expect(await rows('SELECT a, r < 1 FROM p')).toEqual([[1, true]]);
    expect(connection.isInTransaction).toBe(opening !== '');
  });

  it('leaves no transaction behind when an expanded statement fails', async () => {
    const { rows } = await open('--init-sql=CREATE TABLE t AS SELECT 1 AS a');
    await expect(rows('ALTER TABLE t ADD COLUMN b INT DEFAULT error(random()::VARCHAR)')).rejects.toThrow(
      DomainError,
    );
    expect(await rows('BEGIN; COMMIT; FROM t')).toEqual([[1]]);
  });

  it('exports and imports a database, an empty one too', async () => {
    const [empty, full] = [newFolder(), newFolder()];
    await (
      await open()
    ).rows(`EXPORT DATABASE '${empty}'; CREATE TABLE t AS SELECT 7; EXPORT DATABASE '${full}'`);
    expect(
      await (await open()).rows(`IMPORT DATABASE '${empty}'; IMPORT DATABASE '${full}'; FROM t`),
    ).toEqual([[7]]);
  });

  it.each([
    [' ; -- nothing', 'holds no statement'],
    ['DELETE FROM t\0 WHERE false', 'NUL'],
    ["SELECT '\ud800'", 'surrogate'],
    ['SELECT 1 /* unclosed', 'unterminated'],
    ['SELECT $2', 'skips $1'],
    ['SELECT ?', 'takes 1 parameter, and got 0'],
    ['SELECT get_type(1) AS t', 'Column t cannot be sent'],
  ])('refuses %j and carries on', async (sql, message) => {
    const { rows } = await open();
    await expect(rows(sql)).rejects.toThrow(message);
    expect(await rows('SELECT 1')).toEqual([[1]]);
  });
});

describe('a stream that fails', () => {
  it("throws DuckDB's reason, with the line as the caller wrote it", async () => {
    const { rows } = await open();
    const failure = rows("SELECT\n  IF(i < 900_000, '1', 'x')::INT FROM range(1_000_000) t(i)");
    await expect(failure).rejects.toThrow(/Could not convert string 'x'[^]*LINE 2:/);
    expect(await rows('CREATE TABLE still_writable AS SELECT 1')).toEqual([[1]]);
  });

  it('throws inside a transaction too', async () => {
    await expect((await open()).rows(`BEGIN; ${FAILS_LATE}`)).rejects.toThrow('failed after its first rows');
  });

  it('never runs a write again to learn why', async () => {
    const { rows } = await open('--init-sql=CREATE SEQUENCE s');
    await expect(rows(FAILS_LATE.replace('SELECT', "SELECT nextval('s'),"))).rejects.toThrow(
      'failed after its first rows',
    );
    expect((await rows("SELECT nextval('s')"))[0][0]).toBeLessThan(1_000_000);
  });
});

describe('interrupting', () => {
  it('is not lost, however early it comes, and never hits the next statement', async () => {
    const { rows } = await open();
    for (let round = 0; round < 30; round++) {
      const cancel = new AbortController();
      const running = rows(round % 2 ? ENDLESS : FLOOD, cancel.signal);
      (round % 3 ? setImmediate : queueMicrotask)(() =>
        setImmediate(() => cancel.abort(new DomainError('cancelled', 'Stop.'))),
      );
      await expect(running).rejects.toThrow('Stop.');
      expect(await rows('SELECT count(*) FROM range(200_000)')).toEqual([[200_000]]);
    }
  });

  it('ends a stream that its reader leaves, which would otherwise block a checkpoint', async () => {
    const { connection, connect } = await open(
      `--database=${newFolder()}/a.db`,
      '--init-sql=CREATE TABLE t AS FROM range(3_000_000)',
    );
    await connection.run({ sql: 'FROM t' }, never, (result) => result.batches().next());
    expect(await (await connect()).rows('DROP TABLE t; FORCE CHECKPOINT; SELECT 1')).toEqual([[1]]);
  });

  it('refuses overlapping calls', async () => {
    const { rows } = await open();
    const first = rows('SELECT 1');
    await expect(rows('SELECT 2')).rejects.toThrow('busy');
    expect(await first).toEqual([[1]]);
  });
});

describe('transactions', () => {
  const table = '--init-sql=CREATE TABLE t (a INT PRIMARY KEY, b INT); INSERT INTO t VALUES (1, 1)';

  it.each(['COMMIT', '/* done */ end transaction'])(
    'says that %s after an error committed nothing',
    async (commit) => {
      const { rows, connection } = await open(table);
      await expect(
        rows('BEGIN; INSERT INTO t VALUES (2, 2); INSERT INTO t VALUES (1, 1)'),
      ).rejects.toMatchObject({ code: 'constraint_violated' });
      await expect(rows(commit)).rejects.toThrow('Nothing was committed');
      expect([connection.isInTransaction, await rows('SELECT a FROM t')]).toEqual([false, [[1]]]);
    },
  );

  it('commits after a typo, which does not abort the transaction', async () => {
    const { rows, connect } = await open(table);
    await expect(rows('BEGIN; INSERT INTO t VALUES (2, 2); FROM nowhere')).rejects.toMatchObject({
      code: 'unknown_object',
    });
    await rows('COMMIT');
    expect(await (await connect()).rows('SELECT count(*) FROM t')).toEqual([[2]]);
  });

  it('reports a conflict, and frees the row when the other connection closes', async () => {
    const { rows, connection, connect } = await open(table);
    const other = await connect();
    await rows('BEGIN; UPDATE t SET b = 2');
    await expect(other.rows('UPDATE t SET b = 3')).rejects.toMatchObject({ code: 'transaction_conflict' });
    await connection.close();
    expect(await other.rows('UPDATE t SET b = b + 10 RETURNING b')).toEqual([[11]]);
  });
});

describe('settings', () => {
  it('applies the limits, and spills what does not fit', async () => {
    const { rows } = await open('--memory-limit=64MiB', '--threads=1');
    expect(await rows("SELECT current_setting('memory_limit'), current_setting('threads')")).toEqual([
      ['64.0 MiB', 1],
    ]);
    await rows('CREATE TEMP TABLE big AS SELECT hash(i), hash(i, 1) FROM range(6_000_000) t(i)');
    expect(await rows('SELECT count(*) > 0 FROM duckdb_temporary_files()')).toEqual([[true]]);
  });

  it('runs the start-up file first, and keeps a USE for every connection', async () => {
    const file = newFile(
      'init.sql',
      Buffer.from('\ufeffATTACH \':memory:\' AS "é x";\r\nUSE "é x";\r\n-- end', 'utf16le'),
    );
    const { rows } = await open('--init-sql=CREATE TABLE t AS SELECT 1', `--init-sql-file=${file}`);
    expect(await rows('SELECT current_database() FROM t')).toEqual([['é x']]);
  });

  it('takes ~ from --db-home-dir', async () => {
    const file = newFile('a.csv', 'n\n5\n');
    expect(await (await open(`--db-home-dir=${file.replace('/a.csv', '')}`)).rows("FROM '~/a.csv'")).toEqual([
      [5],
    ]);
  });

  it('shuts off files once the start-up SQL has read them', async () => {
    const file = newFile('a.csv', 'n\n5\n');
    const { rows } = await open('--no-external-access', `--init-sql=CREATE TABLE t AS FROM '${file}'`);
    expect(await rows('FROM t')).toEqual([[5]]);
    await expect(rows(`FROM read_csv('${file}')`)).rejects.toMatchObject({ code: 'forbidden' });
    await expect(rows('SET GLOBAL enable_external_access = true')).rejects.toThrow('external access');
  });

  it.each([
    ['--init-sql=FROM nowhere', /^--init-sql failed\. Catalog Error/],
    ['--init-sql=BEGIN', /leaves a transaction open/],
    ['--init-sql-file=nowhere.sql', /^--init-sql-file: nowhere.sql cannot be read: no such file/],
    ['--extensions=json,httpfz', /^--extensions: cannot load httpfz[^]*--extension-dir/],
    ['--database=/nowhere/a.db', /The folder \/nowhere does not exist/],
    [`--database=${newFile('a.db', 'x'.repeat(5000))}`, /not a valid DuckDB database/],
    ['--db-home-dir=/nowhere', /^--db-home-dir: \/nowhere is not a folder/],
    ['--max-concurrent-queries=500', /needs UV_THREADPOOL_SIZE=516/],
  ])('does not start with %s', (flag, message) => expect(open(flag)).rejects.toThrow(message));
});
