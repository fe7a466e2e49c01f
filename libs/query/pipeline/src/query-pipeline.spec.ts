import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { jsonEncoder } from '#engine/columnar';
import { ConnectionPool, readRows } from '#engine/duckdb';
import { type Caller, createLogger, NEVER } from '#platform/common';
import { DependencyFinder, ResultCache } from '#query/cache';
import { ActiveStatements } from '#query/recovery';
import { openEngine } from '../../../../test/support/engines.js';
import { ENDLESS, FAILS_LATE, FLOOD } from '../../../../test/support/queries.js';
import { LifecycleService } from './lifecycle.service.js';
import { QueryPipeline } from './query-pipeline.js';
import { SessionsService } from './sessions/sessions.service.js';
import { Admission } from './stages/admission.js';
import { Authorization } from './stages/authorization.js';
import { LocalWrites } from './stages/local-writes.js';
import { QueryRecorder } from './stages/query-recorder.js';

const ADMIN: Caller = {
  id: 'operator',
  name: 'operator',
  isAdmin: true,
  protocol: 'http',
  address: undefined,
  ended: NEVER,
};

/** The real stages on a real DuckDB. Only what would need Postgres is replaced: the audit log and the rules. */
async function startPipeline(flags: string[] = [], quota = {}) {
  const { engine, settings } = await openEngine('CREATE TABLE t AS FROM range(3) r(n)', ...flags);
  const logger = createLogger('none');
  const auditRows = [];
  const audit = {
    isFull: false,
    enqueue: (row) => auditRows.push(row),
    requireRoom: vi.fn<() => Promise<void>>(),
  };
  const pool = new ConnectionPool(engine);
  const cache = new ResultCache(engine, new DependencyFinder(engine), settings, logger);
  const sessions = new SessionsService(engine, audit, settings);
  const lifecycle = new LifecycleService(engine, { isBroken: false }, sessions, cache, settings, logger);
  const active = new ActiveStatements(engine, audit, settings, logger);
  await active.open();
  await lifecycle.start({ run: async () => undefined, isComplete: () => true });
  onTestFinished(async () => {
    await lifecycle.stop(0);
    await pool.onModuleDestroy();
    active.close();
  });
  const pipeline = new QueryPipeline(
    engine,
    pool,
    lifecycle,
    new Authorization({ quotaOf: () => quota, rightsOf: () => undefined }, lifecycle),
    cache,
    new Admission(settings),
    sessions,
    new LocalWrites({ isShared: false }, { isFull: false }, settings, logger),
    active,
    new QueryRecorder(audit, settings, logger),
    settings,
  );
  const rows = (sql: string, scope = {}) => pipeline.run(ADMIN, { sql, ...scope }, readRows);
  const held = () => ({ running: lifecycle.running.length, inDuckDb: active.all.length });
  return { pipeline, rows, held, audit, auditRows, sessions };
}

const NOTHING = { running: 0, inDuckDb: 0 };
const ONE_AT_A_TIME = ['--max-concurrent-queries=1', '--max-queued-queries=0'];

describe('a cursor', () => {
  it('holds its slot until it is closed, and is recorded once, with the rows that were read', async () => {
    const { pipeline, rows, held, auditRows } = await startPipeline(ONE_AT_A_TIME);
    const cursor = await pipeline.open(ADMIN, { sql: FLOOD, skipsCache: true });
    expect([held(), auditRows]).toEqual([{ running: 1, inDuckDb: 1 }, []]);
    await expect(rows('FROM t')).rejects.toMatchObject({ code: 'overloaded' });
    const { value } = await cursor.batches().next();
    await Promise.all([cursor.close(), cursor.close()]);
    expect(auditRows).toMatchObject([
      { outcome: 'overloaded' },
      { outcome: 'ok', sql: FLOOD, rows: value.rowCount },
    ]);
    expect([held(), await rows('SELECT count(*) AS n FROM t')]).toEqual([NOTHING, [{ n: 3 }]]);
  });

  it("records its holder's failure, and shows no internal error", async () => {
    const { pipeline, held, auditRows } = await startPipeline();
    const cursor = await pipeline.open(ADMIN, { sql: 'FROM t' });
    const error = await cursor.fail(new Error('a secret detail'));
    expect([error.code, error.message.includes('secret')]).toEqual(['internal', false]);
    expect([held(), auditRows]).toMatchObject([NOTHING, [{ outcome: 'internal' }]]);
  });

  it("keeps its session's lock, so that the next query waits for it", async () => {
    const { pipeline, rows, sessions } = await startPipeline();
    const session = sessions.open(ADMIN);
    const order = [];
    const cursor = await pipeline.open(ADMIN, { sql: 'CREATE TEMP TABLE mine AS SELECT 1 AS n', session });
    const next = rows('FROM mine', { session }).finally(() => order.push('next'));
    await rows('FROM t');
    order.push('close');
    await cursor.close();
    expect([await next, order]).toEqual([[{ n: 1 }], ['close', 'next']]);
  });
});

it.each([
  ['invalid_sql', 'SELEC', {}],
  ['query_failed', FAILS_LATE, {}],
  ['transaction_state', 'BEGIN; INSERT INTO t VALUES (9)', {}],
  ['timed_out', ENDLESS, { timeout: 20 }],
  ['cancelled', 'FROM t', { signal: AbortSignal.abort() }],
])('gives everything back after %s', async (code, sql, scope) => {
  const { rows, held, auditRows } = await startPipeline(ONE_AT_A_TIME);
  await expect(rows(sql, scope)).rejects.toMatchObject({ code });
  expect([held(), auditRows]).toMatchObject([NOTHING, [{ outcome: code, sql }]]);
  expect(await rows('FROM t')).toHaveLength(3);
});

it('runs nothing that the audit log has no room for', async () => {
  const { rows, audit, auditRows } = await startPipeline();
  audit.isFull = true;
  audit.requireRoom.mockRejectedValue(new Error('Postgres is down.'));
  await expect(rows('DELETE FROM t')).rejects.toMatchObject({ code: 'internal' });
  audit.isFull = false;
  expect([auditRows.length, (await rows('FROM t')).length]).toEqual([0, 3]);
});

describe('a cache hit', () => {
  it('needs no slot, sends the bytes of an earlier reply, and ends with the next write', async () => {
    const { pipeline, rows } = await startPipeline(ONE_AT_A_TIME);
    const makeEncoder = vi.fn<typeof jsonEncoder>(jsonEncoder);
    const read = () =>
      pipeline.run(ADMIN, { sql: 'SELECT sum(n)::INT FROM t' }, (result) => [
        result.isCached,
        JSON.parse(String(result.encoded('json', makeEncoder))).rows,
      ]);
    await rows('SELECT sum(n)::INT FROM t');
    const other = await pipeline.open(ADMIN, { sql: FLOOD, skipsCache: true });
    expect([await read(), await read()]).toEqual([
      [true, [[3]]],
      [true, [[3]]],
    ]);
    expect(makeEncoder).toHaveBeenCalledOnce();
    await other.close();

    await rows('INSERT INTO t VALUES (10)');
    await rows('SELECT sum(n)::INT FROM t');
    expect(await read()).toEqual([true, [[13]]]);
  });

  it('is held to the quota on results, although its bytes are at hand', async () => {
    const quota: { resultRows?: number } = {};
    const { pipeline, rows } = await startPipeline([], quota);
    const read = () =>
      pipeline.run(ADMIN, { sql: 'FROM t' }, (result) => result.encoded('json', jsonEncoder));
    await rows('FROM t');
    expect(await read()).toBeDefined();
    quota.resultRows = 2;
    await expect(read()).rejects.toMatchObject({ code: 'too_large' });
  });
});
