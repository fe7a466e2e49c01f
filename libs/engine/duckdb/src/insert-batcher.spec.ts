import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Statement } from '#engine/sql';
import { DomainError, NEVER } from '#platform/common';
import { openEngine, rowsOn } from '../../../../test/support/engines.js';
import { ENDLESS } from '../../../../test/support/queries.js';
import type { Connection } from './connection.js';
import { asRowInsert } from './insert-batcher.js';
import { NativeConnection } from './native-connection.js';

const COLUMNS =
  "(id INT PRIMARY KEY, amount DECIMAL(10, 2) CHECK (amount >= 0), note VARCHAR DEFAULT 'none', tag UNION(n INT, s VARCHAR))";

async function open() {
  const { engine } = await openEngine(
    `CREATE TABLE t ${COLUMNS}; CREATE TABLE alone ${COLUMNS}; CREATE MACRO endless() AS (${ENDLESS})`,
  );
  const connections = await Promise.all(Array.from({ length: 8 }, () => engine.connect()));
  const sent = vi.spyOn(NativeConnection.prototype, 'query');
  onTestFinished(async () => {
    sent.mockRestore();
    await Promise.all(connections.map((connection) => connection.close()));
  });
  /** The count of rows, or the error's message. */
  const run = async (connection: Connection, sql: string, owner = 'ada', signal = NEVER) => {
    try {
      const { rowCount } = await connection.open({ sql }, signal, { owner });
      await connection.finish();
      return rowCount;
    } catch (error) {
      return error.message;
    }
  };
  await run(connections[0], 'INSERT INTO t (id) VALUES (0)');
  await run(connections[0], 'DELETE FROM t');
  sent.mockClear();
  const inserts = () => sent.mock.calls.map(([sql]) => sql).filter((sql) => sql.startsWith('INSERT'));
  return { connections, run, sent, inserts, rows: (sql: string) => rowsOn(connections[0], sql) };
}

it('commits the inserts that arrive during another as one statement, and counts one row for each', async () => {
  const { connections, run, inserts, rows } = await open();
  const counts = await Promise.all(
    connections.slice(0, 4).map((connection, id) => run(connection, `INSERT INTO t (id) VALUES (${id})`)),
  );
  expect(inserts()).toEqual(['INSERT INTO t (id) VALUES (0)', 'INSERT INTO t (id) VALUES (1), (2), (3)']);
  expect([counts, await rows('SELECT count(*) AS n FROM t')]).toEqual([[1, 1, 1, 1], [{ n: 4 }]]);
});

it('never combines the inserts of two owners, of a transaction or of a connection with settings', async () => {
  const { connections, run, inserts } = await open();
  await rowsOn(connections[2], 'BEGIN');
  await rowsOn(connections[3], "SET TimeZone = 'Asia/Tokyo'");
  const owners = ['ada', 'ada', 'ada', 'ada', 'bob'];
  await Promise.all(
    owners.map((owner, id) => run(connections[id], `INSERT INTO t (id) VALUES (${id})`, owner)),
  );
  expect(inserts()).toHaveLength(5);
});

it('gives each insert the outcome and the values that it would have had alone', async () => {
  const { connections, run, inserts, rows } = await open();
  const row = fc.tuple(
    fc.oneof(
      { arbitrary: fc.constantFrom('1', '2.345', "'7.5'", '1e2', 'NULL', '99999999.99'), weight: 12 },
      {
        arbitrary: fc.constantFrom(
          '-1',
          "'x'",
          '1e30',
          'nowhere',
          "year(now() AT TIME ZONE 'Nowhere')",
          "(FROM 'missing.csv')",
        ),
        weight: 1,
      },
    ),
    fc.constantFrom("'a'", '1', '1.50', 'true', 'DEFAULT', "DATE '2026-01-02'", '[1, 2]', "'), (' -- note\n"),
    fc.constantFrom('1', "'1'", 'NULL'),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(row, { minLength: 3, maxLength: 8 }), async (values) => {
      await rows('DELETE FROM t; DELETE FROM alone');
      const into = (table: string) =>
        values.map((one, id) => `INSERT INTO ${table} VALUES (${id}, ${one.join(', ')})`);
      const together = await Promise.all(into('t').map((sql, at) => run(connections[at], sql)));
      const alone = [];
      for (const sql of into('alone')) alone.push(await run(connections[0], sql));
      const kindOf = (outcome) => (typeof outcome === 'string' ? outcome.split(':')[0] : outcome);
      expect(together.map(kindOf)).toEqual(alone.map(kindOf));
      expect(await rows('FROM t ORDER BY id')).toEqual(await rows('FROM alone ORDER BY id'));
    }),
    { seed: 19, numRuns: 60 },
  );
  expect(inserts().filter((sql) => /\), \(\d/.test(sql)).length).toBeGreaterThanOrEqual(50);
});

it('lets only one of two equal keys in', async () => {
  const { connections, run, rows } = await open();
  const outcomes = await Promise.all(
    [1, 2, 2, 3].map((id, at) => run(connections[at], `INSERT INTO t (id) VALUES (${id})`)),
  );
  expect(outcomes.filter((outcome) => outcome === 1)).toHaveLength(3);
  expect(await rows('SELECT id FROM t ORDER BY id')).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
});

it('cancels one insert of a batch, or one that waits, and still runs the others', async () => {
  const { connections, run, inserts, rows } = await open();
  const [inBatch, waiting] = [new AbortController(), new AbortController()];
  const insert = (at: number, value: string, signal?: AbortSignal) =>
    run(connections[at], `INSERT INTO t (id) VALUES (${value})`, 'ada', signal);
  const outcomes = [insert(0, '0'), insert(1, '1'), insert(2, 'endless()', inBatch.signal)];
  await vi.waitUntil(() => inserts().length === 2);
  const late = insert(3, '3', waiting.signal);
  waiting.abort(new DomainError('cancelled', 'Stop waiting.'));
  expect(await late).toBe('Stop waiting.');
  inBatch.abort(new DomainError('cancelled', 'Stop.'));
  expect(await Promise.all(outcomes)).toEqual([1, 1, 'Stop.']);
  expect(await rows('SELECT id FROM t ORDER BY id')).toEqual([{ id: 0 }, { id: 1 }]);
});

it('does not run the inserts again after an error that may have followed their commit', async () => {
  const { connections, run, sent, inserts } = await open();
  const message =
    'TransactionContext Error: Transaction COMMIT succeeded and is durable, but the autocheckpoint failed.';
  const outcomes = Promise.all(
    [0, 1, 2].map((id) => run(connections[id], `INSERT INTO t (id) VALUES (${id})`)),
  );
  sent.mockRejectedValueOnce(new DomainError('query_failed', message));
  expect([await outcomes, inserts().length]).toEqual([[1, message, message], 2]);
});

it.each([
  'INSERT INTO t VALUES (1), (2)',
  'INSERT INTO t VALUES (1) RETURNING (id)',
  'INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING',
  'INSERT OR REPLACE INTO t VALUES (1)',
  'INSERT INTO t BY NAME VALUES (1)',
  'INSERT INTO t (VALUES (1))',
  'INSERT INTO t SELECT (1)',
  'INSERT INTO t VALUES (1',
  'INSERT INTO t DEFAULT VALUES',
])('leaves %s alone', (sql) => expect(asRowInsert(new Statement(sql))).toBeUndefined());
