import { Inject, Injectable } from '@nestjs/common';
import { qualifiedName } from '#engine/columnar';
import {
  type Connection,
  type Description,
  Engine,
  type Guarded,
  type IngestRequest,
  type Parameters,
  type Result,
  type TableListener,
} from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import {
  type Caller,
  DomainError,
  type Logger,
  LOGGER,
  newTag,
  SETTINGS,
  toDomainError,
} from '#platform/common';
import type { Settings } from '#platform/config';
import { ActiveStatements } from '#query/recovery';
import { Admission, isPing } from './admission.js';
import { ResultCache } from './cache/result-cache.js';
import { LifecycleService } from './lifecycle.service.js';
import { LocalWrites } from './local-writes.js';
import { type Permit, Permits } from './permits.js';
import { permitted } from './permitted-result.js';
import { QueryRecorder } from './query-recorder.js';
import type { QueryRequest, QueryScope, ResultReader } from './query-request.js';
import { type QueryStatus, QueryWatch } from './query-watch.js';
import { requireRole } from './require-role.js';
import { RunningQuery } from './running-query.js';
import { SessionsService } from './sessions.service.js';
import { Shares } from './shares.js';

/** A request that is inside the door and has its session's turn. */
interface Entry {
  readonly query: RunningQuery;
  readonly signal: AbortSignal;
  readonly permit: Permit;
  readonly checks: Guarded;
  /** Runs `work` once there is a place for it. */
  readonly admitted: <T>(work: () => Promise<T>) => Promise<T>;
  /** As `admitted`, with the request's connection. */
  readonly connected: <T>(work: (connection: Connection) => Promise<T>) => Promise<T>;
}

/** The one door to DuckDB, for every protocol: authorize, look in the cache, admit, run, record. */
@Injectable()
export class QueryPipeline {
  private readonly admission: Admission;
  private readonly shares: Shares;
  private readonly watch: QueryWatch = new QueryWatch();

  constructor(
    private readonly engine: Engine,
    private readonly lifecycle: LifecycleService,
    private readonly statements: ActiveStatements,
    private readonly permits: Permits,
    private readonly localWrites: LocalWrites,
    private readonly sessions: SessionsService,
    private readonly cache: ResultCache,
    private readonly audit: AuditLog,
    private readonly recorder: QueryRecorder,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.admission = new Admission(settings);
    this.shares = new Shares(settings);
  }

  /** The result is lent to `read`, and the query ends when that returns. Throws only `DomainError`. */
  run<T>(caller: Caller, request: QueryRequest, read: ResultReader<T>): Promise<T> {
    return this.enter(caller, request, ({ query, signal, permit, checks, admitted, connected }) => {
      const { rights } = permit;
      const watched: ResultReader<T> = (result) => {
        if (query.isAbandoned) throw signal.reason;
        query.countRows = result.countRows;
        query.isCached = result.isCached;
        return read(permitted({ ...result, batches: () => query.paced(result.batches()) }, permit));
      };
      const onJoin = (): void => void (query.isServed = true);
      const run = (reader: ResultReader<T>): Promise<T> =>
        connected((connection) =>
          connection.run({ ...request, ...checks }, signal, async (result) => {
            if (connection.isInTransaction && !request.session) {
              throw new DomainError(
                'transaction_state',
                'The request left a transaction open, so it was rolled back. End it with COMMIT, or use a session.',
              );
            }
            return this.lend(result, signal, reader);
          }),
        );
      // A ping is meant to reach DuckDB.
      return isPing(request.sql)
        ? run(watched)
        : this.cache.serve({ request, rights, signal, read: watched, run, admitted, onJoin });
    });
  }

  /** Runs one statement with each set of parameters, and lends `read` each result. All take effect, or none. */
  runForEach(
    caller: Caller,
    request: QueryRequest,
    parameterSets: AsyncIterable<Parameters>,
    read: ResultReader<void>,
  ): Promise<void> {
    let rows = 0;
    return this.enter(caller, request, ({ query, signal, permit, checks, connected }) => {
      query.countRows = () => rows;
      return connected((connection) =>
        connection.runForEach({ ...request, ...checks }, parameterSets, signal, async (result) => {
          if (query.isAbandoned) throw signal.reason;
          await this.lend(result, signal, (lent) => read(permitted(lent, permit, rows)));
          rows += result.rowCount;
        }),
      );
    });
  }

  /** Checks the SQL and changes nothing. Drivers do this before each run, so only a failure or a slow one is recorded. */
  describe(caller: Caller, request: QueryRequest): Promise<Description> {
    return this.enter(
      caller,
      request,
      ({ signal, permit: { guard }, connected }) =>
        connected((connection) => connection.describe({ ...request, guard }, signal)),
      'failures',
    );
  }

  /** Loads all of an upload into a table, or none of it. Returns the number of rows. */
  ingest(caller: Caller, request: IngestRequest & QueryScope): Promise<number> {
    const sql = `-- An upload into ${qualifiedName(request.table)}`;
    return this.enter(caller, { ...request, sql }, async ({ query, signal, checks, connected }) => {
      const rows = await connected((connection) => connection.ingest({ ...request, ...checks }, signal));
      query.countRows = () => rows;
      return rows;
    });
  }

  /** Tells `listener` of each table that a commit changes. Returns the function that ends this. */
  onTableChange(listener: TableListener): () => void {
    return this.engine.changes.onTableChange(listener);
  }

  status(caller: Caller, id: string): QueryStatus {
    return this.watch.status(caller, id);
  }

  private async enter<T>(
    caller: Caller,
    request: QueryRequest,
    work: (entry: Entry) => Promise<T>,
    logged: 'all' | 'failures' = 'all',
  ): Promise<T> {
    const query = new RunningQuery(caller, request.sql, request.tag ?? caller.tag ?? newTag());
    if (this.audit.isFull && !this.settings.noStatementAudit) await this.requireAuditRoom(query);
    const recordOutcome = request.id === undefined ? undefined : this.watch.add(caller, request.id, query);
    let failure: DomainError | undefined;
    try {
      requireRole(caller, request.sql);
      query.cancelWith(caller.ended);
      query.cancelWith(request.signal);
      query.cancelWith(request.session?.ended);
      return await query.untilAbandoned(
        this.lifecycle.track(query, () => this.takeTurn(query, request, work, logged === 'all')),
      );
    } catch (error) {
      failure = toDomainError(error, this.logger, query.tag);
      throw failure;
    } finally {
      query.finish();
      recordOutcome?.(failure);
      if (failure || logged === 'all') this.recorder.record(query, failure);
      else if (this.recorder.isSlow(query)) this.recorder.announce(query, undefined);
    }
  }

  /** A query that is refused for this can have no audit row, but is still counted. */
  private async requireAuditRoom(query: RunningQuery): Promise<void> {
    try {
      await this.audit.requireRoom();
    } catch (error) {
      const failure = toDomainError(error, this.logger, query.tag);
      query.finish();
      this.recorder.announce(query, failure);
      throw failure;
    }
  }

  private async takeTurn<T>(
    query: RunningQuery,
    request: QueryRequest,
    work: (entry: Entry) => Promise<T>,
    isCounted: boolean,
  ): Promise<T> {
    const { caller, signal } = query;
    const { session } = request;
    await this.lifecycle.untilStarted(signal);
    signal.throwIfAborted();
    query.cancelAfter(request.timeout ?? 0);
    const permit = this.permits.issue(query, request);
    const { quota, guard } = permit;
    if (isCounted) this.shares.count(caller, quota, request.sql);

    const admitted = async <R>(inside: () => Promise<R>): Promise<R> => {
      const place = await this.admission.acquire(request.sql, signal, this.shares.laneOf(caller, quota));
      query.admitTo(place);
      query.cancelAfter(this.settings.queryTimeout);
      query.cancelAfter((quota.querySeconds ?? 0) * 1000, 'your quota');
      return inside().finally(() => place.leave());
    };
    const entryBy = (connect: () => Promise<Connection>): Entry => ({
      query,
      signal,
      permit,
      checks: { guard, onLocalWrite: this.localWrites.listenerFor(query) },
      admitted,
      connected: (inside) =>
        admitted(async () => {
          this.sessions.requireRoomFor(caller, request);
          const connection = (query.connection = await connect());
          try {
            if (request.id !== undefined) await connection.trackProgress();
            return await (isPing(request.sql)
              ? inside(connection)
              : this.statements.track(query, () => inside(connection)));
          } catch (error) {
            throw guard && error instanceof DomainError ? guard.redactError(error) : error;
          } finally {
            query.connection = undefined;
            if (!session) await connection.close();
          }
        }),
    });
    // The session's turn comes first, so that a query never holds a place while it waits for another.
    return session
      ? session.use(signal, (connect) => work(entryBy(connect)))
      : work(entryBy(() => this.engine.connect()));
  }

  private async lend<T>(result: Result, signal: AbortSignal, read: ResultReader<T>): Promise<T> {
    let parquet: AsyncGenerator<Uint8Array> | undefined;
    try {
      return await read({
        kind: result.kind,
        isOfWrite: result.isOfWrite,
        isCached: false,
        fields: result.fields,
        signal,
        countRows: () => result.rowCount,
        batches: () => result.batches(),
        parquet: () => (parquet = this.engine.parquet(result, signal)),
        drain: () => result.drain(),
      });
    } finally {
      // Removes the file, however far the reader got.
      await parquet?.return(undefined);
    }
  }
}
