import { Inject, Injectable } from '@nestjs/common';
import { type Batch, qualifiedName, type SqlField } from '#columnar';
import { type Caller, DomainError, LOGGER, type Logger, SETTINGS, toDomainError } from '#common';
import type { Settings } from '#config';
import {
  type CommitMode,
  type Connection,
  type Description,
  Engine,
  type IngestRequest,
  type Parameters,
  type Result,
  type ResultKind,
  type SqlRequest,
} from '#engine';
import { maskSql } from '#sql-text';
import { LifecycleService } from './lifecycle.service.js';
import { type QueryStatus, QueryWatch } from './query-watch.js';
import { RunningQuery } from './running-query.js';
import type { Session } from './session.js';
import { Turnstile } from './turnstile.js';

/** Where work runs, and what ends it early. */
export interface QueryScope extends CommitMode {
  /** Without one, the query gets a connection of its own. */
  readonly session?: Session;
  /** Aborts when the client goes away. */
  readonly signal?: AbortSignal;
  /** Lets the caller ask for the query's progress and outcome. */
  readonly id?: string;
  /** In milliseconds. It can only shorten the server's limit. */
  readonly timeout?: number;
}

export type QueryRequest = SqlRequest & QueryScope;

/** Read it in one of three ways, once. The reader sets the pace. */
export interface QueryResult {
  readonly kind: ResultKind;
  /** Whether the statement was anything but a SELECT. */
  readonly isOfWrite: boolean;
  readonly fields: readonly SqlField[];
  /** Aborts when the query is cancelled. A reader that waits for its client must give up then. */
  readonly signal: AbortSignal;
  /** Each batch is valid until the next is asked for. */
  batches(): AsyncGenerator<Batch>;
  parquet(): AsyncGenerator<Uint8Array>;
  drain(): Promise<void>;
}

export type ResultReader<T> = (result: QueryResult) => Promise<T>;

/** What is done with a connection once the door has admitted it. */
type Work<T> = (connection: Connection, signal: AbortSignal) => Promise<T>;

/** What drivers and pools send to see whether a connection lives. It must not wait behind slow queries. */
const PING = /^\s*select\s+\d{1,9}\s*(?:as\s+\w{1,64}\s*)?(?:;\s*)?$/i;

/** Nor must the end of a transaction, which holds others' writes up until then. */
const ENDING = /^\s*(?:commit|rollback)(?:\s+transaction)?\s*(?:;\s*)?$/i;
const SIDE_LANE_CAPACITY = 4;

const LOGGED_SQL_LENGTH_MAX = 16_384;

/** The one door to DuckDB, for every protocol: admit, run, record. */
@Injectable()
export class QueryService {
  private readonly admission: Turnstile;
  private readonly pingAdmission: Turnstile;
  private readonly endingAdmission: Turnstile;
  private readonly watch: QueryWatch = new QueryWatch();

  constructor(
    private readonly engine: Engine,
    private readonly lifecycle: LifecycleService,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    const { maxConcurrentQueries, maxQueuedQueries, maxConnections, queueTimeout } = settings;
    this.admission = new Turnstile({
      capacity: maxConcurrentQueries,
      queueMax: maxQueuedQueries,
      queueTimeout,
    });
    const sideLane = { capacity: SIDE_LANE_CAPACITY, queueMax: maxConnections, queueTimeout };
    this.pingAdmission = new Turnstile(sideLane);
    this.endingAdmission = new Turnstile(sideLane);
  }

  /** The result is lent to `read`, and the query ends when that returns. Throws only `DomainError`. */
  run<T>(caller: Caller, request: QueryRequest, read: ResultReader<T>): Promise<T> {
    return this.enter(caller, request, (connection, signal) =>
      connection.run(request, signal, async (result) => {
        if (connection.isInTransaction && !request.session) {
          throw new DomainError(
            'transaction_state',
            'The request left a transaction open, so it was rolled back. End it with COMMIT, or use a session.',
          );
        }
        return this.lend(result, signal, read);
      }),
    );
  }

  /** Runs one statement with each set of parameters, and lends `read` each result. All take effect, or none. */
  runForEach(
    caller: Caller,
    request: QueryRequest,
    parameterSets: AsyncIterable<Parameters>,
    read: ResultReader<void>,
  ): Promise<void> {
    return this.enter(caller, request, (connection, signal) =>
      connection.runForEach(request, parameterSets, signal, (result) => this.lend(result, signal, read)),
    );
  }

  /** Checks the SQL and changes nothing. Drivers do this before each run, so only a failure is logged. */
  describe(caller: Caller, request: QueryRequest): Promise<Description> {
    return this.enter(
      caller,
      request,
      (connection, signal) => connection.describe(request.sql, signal),
      'failures',
    );
  }

  /** Loads all of an upload into a table, or none of it. Returns the number of rows. */
  ingest(caller: Caller, request: IngestRequest & QueryScope): Promise<number> {
    const sql = `-- An upload into ${qualifiedName(request.table)}`;
    return this.enter(caller, { ...request, sql }, (connection, signal) =>
      connection.ingest(request, signal),
    );
  }

  status(caller: Caller, id: string): QueryStatus {
    return this.watch.status(caller, id);
  }

  private async enter<T>(
    caller: Caller,
    request: QueryRequest,
    work: Work<T>,
    logged: 'all' | 'failures' = 'all',
  ): Promise<T> {
    const query = new RunningQuery();
    const recordOutcome = request.id === undefined ? undefined : this.watch.add(caller, request.id, query);
    const startedAt = performance.now();
    let failure: DomainError | undefined;
    try {
      query.cancelWith(request.signal);
      query.cancelWith(request.session?.ended);
      return await this.lifecycle.track(query, () => this.admit(query, request, work));
    } catch (error) {
      failure = toDomainError(error, this.logger);
      throw failure;
    } finally {
      query.finish();
      recordOutcome?.(failure);
      if (this.settings.printQueries && (failure || logged === 'all'))
        this.print(caller, request.sql, startedAt, failure);
    }
  }

  private async admit<T>(query: RunningQuery, request: QueryRequest, work: Work<T>): Promise<T> {
    const { signal } = query;
    const lane = PING.test(request.sql)
      ? this.pingAdmission
      : ENDING.test(request.sql)
        ? this.endingAdmission
        : this.admission;
    await this.lifecycle.untilStarted(signal);
    // The session's turn comes first, so that a query never holds a place while it waits for another.
    if (request.session) {
      return request.session.use(signal, (connect) =>
        lane.pass(signal, async () => this.execute(await connect(), query, request, work)),
      );
    }
    return lane.pass(signal, async () => {
      const connection = await this.engine.connect();
      try {
        return await this.execute(connection, query, request, work);
      } finally {
        query.connection = undefined;
        await connection.close();
      }
    });
  }

  private async execute<T>(
    connection: Connection,
    query: RunningQuery,
    request: QueryRequest,
    work: Work<T>,
  ): Promise<T> {
    query.connection = connection;
    query.cancelAfter(this.settings.queryTimeout);
    query.cancelAfter(request.timeout ?? 0);
    if (request.id !== undefined) await connection.trackProgress();
    return work(connection, query.signal);
  }

  private async lend<T>(result: Result, signal: AbortSignal, read: ResultReader<T>): Promise<T> {
    let parquet: AsyncGenerator<Uint8Array> | undefined;
    try {
      return await read({
        kind: result.kind,
        isOfWrite: result.isOfWrite,
        fields: result.fields,
        signal,
        batches: () => result.batches(),
        parquet: () => (parquet = this.engine.parquet(result, signal)),
        drain: () => result.drain(),
      });
    } finally {
      // Removes the file, however far the reader got.
      await parquet?.return(undefined);
    }
  }

  private print(caller: Caller, sql: string, startedAt: number, failure: DomainError | undefined): void {
    const entry = {
      caller: caller.name,
      protocol: caller.protocol,
      sql: maskSql(sql).slice(0, LOGGED_SQL_LENGTH_MAX),
      ms: Math.round(performance.now() - startedAt),
      // Only the code: a message can quote a parameter.
      outcome: failure?.code ?? 'ok',
    };
    this.logger.info(entry, 'Query');
  }
}
