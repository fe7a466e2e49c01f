import { join } from 'node:path';
import { Field, Int32, Null } from 'apache-arrow';
import { afterAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { DomainError } from '#platform/common';
import { batchOf, int32s, NONE, schemaOf } from '../../../../../test/interop/upload/crafted.js';
import { type LoadOptions, uploadDatabase } from '../../../../../test/interop/upload/harness.js';
import { newFolder } from '../../../../../test/support/folders.js';

const db = await uploadDatabase();
afterAll(() => db.close());
beforeEach(async () => {
  await db.rows('BEGIN');
  return () => db.rows('ROLLBACK');
});

const APPEND: LoadOptions = { ifMissing: 'fail', ifExists: 'append' };
const load = async (sql: string, options?: LoadOptions) => db.load(await db.exported(sql), options);
const failure = (code: string, message: string) => ({ code, message: expect.stringContaining(message) });

/** A batch of 8 MB, so that a few of them fill the queue. */
const LARGE = batchOf([[2_000_000]], [NONE, new Int32Array(2_000_000).map((_, at) => at)]);

describe('modes', () => {
  const EXISTS = failure('already_exists', 'Catalog Error: Table with name "up" already exists');
  const MISSING = failure('unknown_object', 'up does not exist');

  it.each([
    ['create', 'fail', [[2]], EXISTS],
    ['create', 'append', [[2]], [[1], [2]]],
    ['create', 'replace', [[2]], [[2]]],
    ['fail', 'fail', MISSING, EXISTS],
    ['fail', 'append', MISSING, [[1], [2]]],
    ['fail', 'replace', MISSING, [[2]]],
  ] as const)('if missing %s, if it exists %s', async (ifMissing, ifExists, whenMissing, whenPresent) => {
    for (const expected of [whenMissing, whenPresent]) {
      const onWrite = vi.fn<() => void>();
      const outcome = await load('SELECT 2 AS a', { ifMissing, ifExists, onWrite }).then(
        () => db.rows('FROM up'),
        ({ code, message }) => ({ code, message }),
      );
      expect(outcome).toEqual(expected);
      expect(onWrite).toHaveBeenCalledTimes(Array.isArray(expected) ? 1 : 0);
      await db.rows('CREATE OR REPLACE TABLE up AS SELECT 1 AS a');
    }
  });

  it('creates an empty table from a schema alone, and then has nothing to write', async () => {
    const onWrite = vi.fn<() => void>();
    expect(await db.load([schemaOf(new Int32())], { onWrite })).toBe(0);
    expect(await db.load([schemaOf(new Int32())], { ...APPEND, onWrite })).toBe(0);
    expect(onWrite).toHaveBeenCalledOnce();
    expect(await db.rows('SELECT count(v)::INT FROM up')).toEqual([[0]]);
  });
});

describe('names', () => {
  it('keeps a temporary table and its namesake apart, and makes no other table', async () => {
    await load('SELECT 1 AS a', { isTemporary: true });
    await load('SELECT 2 AS a');
    await load('SELECT 3 AS a', { ...APPEND, isTemporary: true });
    expect(await db.rows('FROM temp.up')).toEqual([[1], [3]]);
    expect(await db.rows('FROM memory.up')).toEqual([[2]]);
    expect(await db.rows('SELECT count(*)::INT FROM duckdb_tables()')).toEqual([[2]]);
  });

  it('quotes every name, and follows the current schema', async () => {
    const other = await uploadDatabase();
    onTestFinished(() => other.close());
    await other.rows(`ATTACH ':memory:' AS "c.1"; CREATE SCHEMA "s""1"; SET schema = '"s""1"'`);
    const messages = await other.exported('SELECT 1 AS "a"", b INT); --", 2 AS "É", 3 AS "é"');
    for (const table of [{}, { catalog: 'c.1' }, { schema: 'main' }])
      await other.load(messages, { table: { ...table, name: 'x.csv' }, ifExists: 'append' });
    expect(await other.rows('SELECT database, schema, column_names[1] FROM (SHOW ALL TABLES)')).toEqual([
      ['c.1', 'main', 'a", b INT); --'],
      ['memory', 'main', 'a", b INT); --'],
      ['memory', 's"1', 'a", b INT); --'],
    ]);
  });

  it.each([
    [{ name: '' }, 'invalid_request'],
    [{ name: 'a\0b' }, 'invalid_request'],
    [{ schema: 'nowhere', name: 't' }, 'unknown_object'],
    [{ catalog: 'nowhere', schema: 'main', name: 't' }, 'unknown_object'],
  ])('refuses the table %j', async (table, code) => {
    await expect(load('SELECT 1', { table })).rejects.toMatchObject({ code });
  });

  it('names a column that has no name, and refuses a repeated one or none at all', async () => {
    const named = (...names: string[]) => [schemaOf(names.map((name) => new Field(name, new Int32())))];
    await db.load(named('a', ''));
    expect(await db.rows('SELECT column_name FROM (DESCRIBE up)')).toEqual([['a'], ['v1']]);
    await expect(db.load(named('a', 'A'))).rejects.toMatchObject(
      failure('invalid_request', '"A" is repeated'),
    );
    await expect(db.load(named())).rejects.toMatchObject(failure('invalid_request', 'no columns'));
    await expect(db.load([])).rejects.toMatchObject(failure('invalid_request', 'no columns'));
  });
});

describe('appending', () => {
  it('matches columns by name, and fills the others as INSERT does', async () => {
    await db.rows(`CREATE SEQUENCE ids;
      CREATE TABLE up (id INT DEFAULT nextval('ids'), a INT, b TEXT, twice INT AS (a * 2), c TEXT)`);
    expect(await load("FROM (VALUES ('x', 5), ('y', 6)) t(B, A)", APPEND)).toBe(2);
    expect(await db.rows('FROM up')).toEqual([
      [1, 5, 'x', 10, null],
      [2, 6, 'y', 12, null],
    ]);
  });

  it.each([
    ['1.5::DOUBLE', 'INT'],
    ["'2024-02-29'", 'DATE'],
    ["'b'", "ENUM('a', 'b')"],
    ["TIMESTAMPTZ '2024-02-29 23:00:00+00'", 'TIMESTAMP'],
    ["'01:02:03.000004'::TIME_NS", 'TIME'],
    ["{'b': 1, 'a': [2]}", 'STRUCT(a DOUBLE[1], b TEXT)'],
  ])('casts %s to %s as INSERT does', async (value, type) => {
    await db.rows(`SET TimeZone = 'Asia/Tokyo'; CREATE TABLE up (v ${type}); INSERT INTO up SELECT ${value}`);
    await load(`SELECT ${value} AS v`, APPEND);
    const [inserted, uploaded] = await db.rows('SELECT v::TEXT FROM up');
    expect(uploaded).toEqual(inserted);
  });

  it('puts a column of the null type into a column of any type', async () => {
    await db.rows('CREATE TABLE up (v STRUCT(a DATE))');
    await db.load([schemaOf(new Null()), batchOf([[2, 2]], [])], APPEND);
    expect(await db.rows('FROM up')).toEqual([[null], [null]]);
  });

  it.each([
    ['SELECT 1 AS b', failure('invalid_request', 'does not have a column with name "b"')],
    ['SELECT 1 AS b LIMIT 0', failure('invalid_request', 'does not have a column with name "b"')],
    ['SELECT 300 AS a', { code: 'unsupported_value', message: expect.stringMatching(/300.* column a$/) }],
    ['SELECT NULL::INT AS a', failure('constraint_violated', 'NOT NULL')],
    ['SELECT 1 AS a FROM range(2)', failure('constraint_violated', 'duplicate key')],
  ])('refuses %s', async (sql, expected) => {
    await db.rows('CREATE TABLE up (a TINYINT PRIMARY KEY)');
    await expect(load(sql, APPEND)).rejects.toMatchObject(expected);
  });
});

describe('streaming', () => {
  it('keeps the order of rows across many statements, under a memory limit that they exceed', async () => {
    const file = await uploadDatabase(join(newFolder(), 'file.duckdb'));
    onTestFinished(() => file.close());
    await file.rows("SET memory_limit = '40MB'; BEGIN");
    async function* slowly() {
      yield schemaOf(new Int32());
      for (let count = 0; count < 12; count++) {
        if (count % 5 === 0) await new Promise((resolve) => setTimeout(resolve, 300));
        yield LARGE;
      }
    }
    expect(await file.load(slowly())).toBe(24_000_000);
    await file.rows('COMMIT');
    expect(await file.rows('SELECT count(*)::INT, bool_and(v = rowid % 2000000) FROM up')).toEqual([
      [24_000_000, true],
    ]);
  });

  it('reads only a little ahead, and closes the messages when it fails', async () => {
    await db.rows('CREATE TABLE up (v TINYINT)');
    let sent = 0;
    const closed = vi.fn<() => void>();
    function* endless() {
      try {
        for (yield schemaOf(new Int32()); ; sent++) yield LARGE;
      } finally {
        closed();
      }
    }
    await expect(db.load(endless(), APPEND)).rejects.toMatchObject({ code: 'unsupported_value' });
    await vi.waitFor(() => expect(closed).toHaveBeenCalled());
    expect(sent).toBeLessThan(8);
  });

  it('fails when the client goes away, and says whether it had written', async () => {
    await db.rows('CREATE TABLE up (v INT)');
    const gone = new DomainError('cancelled', 'The client went away.');
    for (const batchCount of [1, 7]) {
      const onWrite = vi.fn<() => void>();
      function* cutOff() {
        yield* [schemaOf(new Int32()), ...Array(batchCount).fill(LARGE)];
        throw gone;
      }
      await expect(db.load(cutOff(), { ...APPEND, onWrite })).rejects.toBe(gone);
      const [[hasRows]] = await db.rows('SELECT count(*) > 0 FROM up');
      expect([hasRows, onWrite.mock.calls.length > 0]).toEqual([batchCount > 1, batchCount > 1]);
    }
  });

  it.each([0, 6])('stops on an abort, with a silent client and after %i batches', async (batchCount) => {
    const controller = new AbortController();
    const reason = new DomainError('timed_out', 'Too slow.');
    async function* stalling() {
      yield* [schemaOf(new Int32()), ...Array(batchCount).fill(LARGE)];
      controller.abort(reason);
      await new Promise(() => undefined);
    }
    await expect(db.load(stalling(), { signal: controller.signal })).rejects.toBe(reason);
  });

  it('keeps uploads on different connections apart', async () => {
    const other = await uploadDatabase();
    onTestFinished(() => other.close());
    const numbers = (value: number) => [schemaOf(new Int32()), batchOf([[1]], [NONE, int32s(value)])];
    await Promise.all([db.load(numbers(1)), other.load(numbers(2))]);
    expect([await db.rows('FROM up'), await other.rows('FROM up')]).toEqual([[[1]], [[2]]]);
  });

  it.each(["'guess'", 'NULL'])('refuses SQL that calls the upload function with %s', async (ticket) => {
    await expect(db.rows(`FROM perigee_upload(${ticket})`)).rejects.toThrow('internal to uploads');
  });
});
