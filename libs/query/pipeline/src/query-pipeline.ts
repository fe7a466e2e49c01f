import { Inject, Injectable } from '@nestjs/common';
import { qualifiedName } from '#engine/columnar';
import {
  type Connection,
  ConnectionPool,
  type Description,
  Engine,
  type IngestRequest,
  type Parameters,
  type RequestHooks,
  type Result,
  type TableListener,
} from '#engine/duckdb';
import { type Caller, DomainError, ownerKey, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { CachedRows, type CacheMiss, ResultCache } from '#query/cache';
import { ActiveStatements } from '#query/recovery';
import { Cursor, type CursorOwner, type ResultReader } from './cursor.js';
import { LifecycleService } from './lifecycle.service.js';
import type { QueryRequest, QueryScope } from './query-request.js';
import type { QueryStatus } from './query-statuses.js';
import { RunningQuery } from './running-query.js';
import { SessionsService } from './sessions/sessions.service.js';
import { Admission } from './stages/admission.js';
import { Authorization } from './stages/authorization.js';
import { LocalWrites } from './stages/local-writes.js';
import { QueryRecorder } from './stages/query-recorder.js';
import { requireRole } from './stages/require-role.js';

/**
 * The only way from a protocol to DuckDB. A request passes five stages: authorize, cache, admit, execute, record.
 * Whatever a stage takes, it registers with `query.defer`, and the last stage gives it all back in reverse order.
 * Every public method throws only `DomainError`.
 */
@Injectable()
export class QueryPipeline {
  private readonly cursorOwner: CursorOwner = {
    parquetOf: (source, signal) => this.engine.parquet(source, signal),
    toDomainError: (query, error) => this.recorder.toDomainError(query, error),
    end: (query, failure) => this.record(query, failure),
  };

  constructor(
    private readonly engine: Engine,
    private readonly pool: ConnectionPool,
    private readonly lifecycle: LifecycleService,
    private readonly authorization: Authorization,
    private readonly cache: ResultCache,
    private readonly admission: Admission,
    private readonly sessions: SessionsService,
    private readonly localWrites: LocalWrites,
    private readonly activeStatements: ActiveStatements,
    private readonly recorder: QueryRecorder,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Runs the request up to its result. The query lasts until the cursor is closed. */
  async open(caller: Caller, request: QueryRequest): Promise<Cursor> {
    const query = new RunningQuery(caller, request);
    try {
      await this.authorize(query);
      const cached = this.isCacheable(query) ? await this.lookUp(query) : undefined;
      if (cached instanceof CachedRows) {
        // A large hit ties up memory while it is read, so it needs a slot too.
        if (!cached.isSmall) await this.admit(query);
        return new Cursor(query, cached, this.cursorOwner);
      }
      await this.admit(query);
      const result = await this.execute(query, (connection, hooks) =>
        this.openResult(query, connection, hooks),
      );
      return new Cursor(query, cached ? cached.fill(result) : result, this.cursorOwner);
    } catch (error) {
      throw await this.record(query, error);
    }
  }

  /** Opens a cursor, gives it to `read`, and closes it. */
  async run<T>(caller: Caller, request: QueryRequest, read: ResultReader<T>): Promise<T> {
    const cursor = await this.open(caller, request);
    let outcome: T;
    try {
      outcome = await read(cursor);
    } catch (error) {
      throw await cursor.fail(error);
    }
    await cursor.close();
    return outcome;
  }

  /** Runs one statement with each set of parameters, and gives `read` each result. All take effect, or none. */
  runForEach(
    caller: Caller,
    request: QueryRequest,
    parameterSets: AsyncIterable<Parameters>,
    read: ResultReader<void>,
  ): Promise<void> {
    const query = new RunningQuery(caller, request);
    const readOne = async (result: Result): Promise<void> => {
      query.throwIfAbandoned();
      await read(new Cursor(query, result, this.cursorOwner, query.rowCount));
      query.rowCount! += result.rowCount;
    };
    query.rowCount = 0;
    return this.runUncached(query, (connection, hooks) =>
      connection.runForEach(request, parameterSets, query.signal, hooks, readOne),
    );
  }

  /** Checks the SQL and changes nothing. */
  describe(caller: Caller, request: QueryRequest): Promise<Description> {
    const query = new RunningQuery(caller, request, 'describe');
    return this.runUncached(query, (connection, hooks) =>
      connection.describe(request.sql, query.signal, hooks),
    );
  }

  /** Loads all of an upload into a table, or none of it. Returns the number of rows. */
  ingest(caller: Caller, request: IngestRequest & QueryScope): Promise<number> {
    const query = new RunningQuery(caller, {
      ...request,
      sql: `-- An upload into ${qualifiedName(request.table)}`,
    });
    return this.runUncached(
      query,
      async (connection, hooks) => (query.rowCount = await connection.ingest(request, query.signal, hooks)),
    );
  }

  /** Whether the SQL is certain to leave nothing on its connection, so that it would gain nothing from a session. */
  isStateless(sql: string): boolean {
    return this.engine.sideEffects.isOneStatementFreeOfSideEffects(sql);
  }

  /** Tells `listener` of each table that a commit changes. Returns the function that ends this. */
  onTableChange(listener: TableListener): () => void {
    return this.engine.changes.onTableChange(listener);
  }

  status(caller: Caller, id: string): QueryStatus {
    return this.recorder.statuses.status(caller, id);
  }

  /** The same stages as in `open`, for work that has no result to cache or to hold. */
  private async runUncached<T>(query: RunningQuery, work: Work<T>): Promise<T> {
    let outcome: T;
    try {
      await this.authorize(query);
      await this.admit(query);
      outcome = await this.execute(query, work);
    } catch (error) {
      throw await this.record(query, error);
    }
    await this.record(query, undefined);
    return outcome;
  }

  /**
   * Stage 1: may the caller run anything now, and with which rights and quota? Each statement is checked against those
   * rights in stage 4, since only its connection shows what its names mean. A cache hit needs no such check: its
   * key holds the rights under which the same text passed.
   */
  private async authorize(query: RunningQuery): Promise<void> {
    const { caller, request } = query;
    if (this.recorder.isBacklogFull) await this.recorder.requireRoom();
    this.recorder.begin(query);
    requireRole(caller, query.queryClass === 'ping');
    this.lifecycle.add(query);
    query.defer(() => this.lifecycle.remove(query));
    if (this.lifecycle.isStarting) await this.lifecycle.untilStarted(query.signal);
    query.throwIfCancelled();
    query.cancelAfter(request.timeout ?? 0);
    this.authorization.grant(query);
    if (query.purpose === 'run') this.admission.countQuery(caller, query.quota, query.queryClass);

    // Take the session's lock before an admission slot, so that a query never holds a slot while it waits on its own session.
    const { session } = request;
    if (!session) return;
    if (!session.tryLock()) await session.lock(query.signal);
    query.defer(() => session.unlock());
  }

  /** A ping is meant to reach DuckDB. */
  private isCacheable(query: RunningQuery): boolean {
    return query.queryClass !== 'ping' && this.cache.accepts(query, query.request.session?.connection);
  }

  /** Stage 2: the cached rows, or a miss to fill with the result. */
  private async lookUp(query: RunningQuery): Promise<CachedRows | CacheMiss | undefined> {
    const found = await this.cache.lookUp(query, query.request.session?.connection);
    if (found instanceof CachedRows) {
      query.isCached = query.isServedByCache = true;
      query.defer(() => found.close());
    } else if (found) {
      query.defer(() => found.end());
    }
    return found;
  }

  /** Stage 3: waits for a slot, and starts the clock of the time limits. */
  private async admit(query: RunningQuery): Promise<void> {
    const slot = this.admission.newSlot(query.caller, query.quota, query.queryClass);
    query.defer(() => slot.release());
    query.throwIfCancelled();
    if (!slot.tryAcquire()) await slot.acquire(query.signal);
    query.admit(slot);
    query.cancelAfter(this.settings.queryTimeout);
    query.cancelAfter((query.quota.querySeconds ?? 0) * 1000, 'your quota');
  }

  /** Stage 4: runs `work` on the session's connection, or on one from the pool. */
  private async execute<T>(query: RunningQuery, work: Work<T>): Promise<T> {
    const { caller, request, statements } = query;
    const { session } = request;
    const owner = ownerKey(caller);
    this.sessions.requireRoomFor(caller, request, statements);
    const connection = (query.connection = await (session ? session.connect() : this.pool.acquire(owner)));
    query.defer(() => {
      query.connection = undefined;
      return session ? undefined : this.pool.release(owner, connection);
    });
    if (request.id !== undefined) await connection.trackProgress();
    if (query.queryClass !== 'ping') {
      this.activeStatements.add(query);
      query.defer((failure) => this.activeStatements.remove(query, failure === undefined));
    }
    const interceptor = this.authorization.interceptorFor(query);
    const running = work(connection, {
      statements,
      interceptor,
      owner,
      onLocalWrite: this.localWrites.listenerFor(query),
    });
    return await query.waitForDuckDb(running);
  }

  private async openResult(
    query: RunningQuery,
    connection: Connection,
    hooks: RequestHooks,
  ): Promise<Result> {
    const { request } = query;
    const result = await connection.open(request, query.signal, hooks);
    query.defer(() => connection.finish());
    if (request.session || !connection.isInTransaction) return result;
    throw new DomainError(
      'transaction_state',
      'The request left a transaction open, so it was rolled back. End it with COMMIT, or use a session.',
    );
  }

  /** Stage 5: gives back what the query holds, and reports how it ended. Gives the error for its client, if it failed. */
  private record(query: RunningQuery, failure: unknown): ReturnType<CursorOwner['end']> {
    const releasing = query.releaseAll(failure);
    if (!releasing) return this.recorder.end(query, failure);
    return query.unlessAbandoned(releasing).then(
      () => this.recorder.end(query, failure),
      (error: unknown) => this.recorder.end(query, failure ?? error),
    );
  }
}

type Work<T> = (connection: Connection, hooks: RequestHooks) => Promise<T>;
