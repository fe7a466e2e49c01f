import duckdb from '@duckdb/node-bindings';
import { type DomainError, eachUntilAborted } from '#platform/common';
import { Inspector } from './catalog/inspector.js';
import { reportLocalWrites } from './catalog/local-writes.js';
import { ChangeRecorder } from './changes/change-recorder.js';
import type { ConnectionContext, SharedState } from './connection-context.js';
import { describe, type Description } from './describe.js';
import { explainInterrupt, toClientError } from './duckdb-errors.js';
import { Execution } from './execution.js';
import type { NativeConnection } from './native-connection.js';
import type { Parameters } from './parameters.js';
import { readObjects } from './read-strings.js';
import type { RequestHooks, SqlRequest } from './request.js';
import type { Result } from './result.js';
import { type CommitMode, Transaction } from './transaction.js';
import { ingest, type IngestRequest, type TableName } from './upload/index.js';

/** An interrupt aborts the open transaction. Closing a cursor early must not, so a query gets this long to finish its step. */
const READ_GRACE_MS = 2000;

export interface TemporaryTable {
  readonly name: string;
  /** DuckDB's estimate, which counts deleted rows too. */
  readonly rows: number;
}

const TEMPORARY_TABLES = `
  SELECT table_name AS name, estimated_size AS "rows" FROM system.main.duckdb_tables() WHERE temporary
  ORDER BY estimated_size DESC LIMIT 100`;

/** A DuckDB connection, with its transaction, temporary objects and settings. It does one thing at a time. */
export class Connection {
  private readonly transaction: Transaction;
  private readonly context: ConnectionContext;
  private state: 'idle' | 'busy' | 'closed' = 'idle';
  /** The change log's time when it last became busy. */
  private busySince: number = 0;
  private execution: Execution | undefined;
  private stopInterrupting: (() => void) | undefined;
  private tracksProgress: boolean = false;
  private mayHaveOwnState: boolean = false;

  constructor(
    private readonly native: NativeConnection,
    private readonly shared: SharedState,
    conflictRetries: number,
    /** The change log's time just before it was opened. */
    readonly openedAt: number,
  ) {
    const { changes, checkpoints, catalog } = shared;
    const transaction = new Transaction(native, new ChangeRecorder(changes), checkpoints, conflictRetries);
    this.transaction = transaction;
    this.context = {
      native,
      transaction,
      shared,
      inspector: new Inspector(native, transaction, changes, catalog),
    };
    changes.snapshotHolders.add(this);
  }

  /** Whether it is idle, and certain to have no state of its own. */
  get isLikeNew(): boolean {
    return (
      this.state === 'idle' && !this.mayHaveOwnState && !this.transaction.isOpen && this.ownStateVersion === 0
    );
  }

  /** Goes up with each statement that may have given it settings or temporary objects of its own. */
  get ownStateVersion(): number {
    return this.transaction.changes.ownStateVersion;
  }

  /** Whether DuckDB is making the next rows of the result that is being read. */
  get isFetching(): boolean {
    return this.execution?.result?.isFetching ?? false;
  }

  get isInTransaction(): boolean {
    return this.transaction.isOpen && !this.execution?.hasOwnTransaction;
  }

  get hasUncommittedWrites(): boolean {
    return this.isInTransaction && this.transaction.changes.hasUncommittedWrites;
  }

  /** Whether a statement that changes something is in DuckDB now. */
  get isWriting(): boolean {
    return this.transaction.changes.isWriting;
  }

  /** See `NativeConnection.interruptedMs`. */
  get interruptedMs(): number {
    return this.native.interruptedMs;
  }

  /** Whether DuckDB is committing or rolling back, which is never interrupted. */
  get isEndingTransaction(): boolean {
    return this.native.areInterruptsBlocked;
  }

  /** Unlike `isInTransaction`, also one that we have begun for a single statement. */
  get hasTransaction(): boolean {
    return this.transaction.isOpen;
  }

  /** See `SnapshotHolder`. */
  get snapshotTime(): number | undefined {
    if (this.transaction.isOpen) return this.transaction.beganAt;
    return this.state === 'busy' ? this.busySince : undefined;
  }

  /** False if its statements have certainly made no temporary object. */
  get mayHaveTemporaryObjects(): boolean {
    return this.transaction.changes.mayHaveOwnObjects;
  }

  temporaryTables(): Promise<TemporaryTable[]> {
    return this.exclusively(() => readObjects<TemporaryTable>(this.native, TEMPORARY_TABLES));
  }

  /** How much of the running statement is done, from 0 to 1, when DuckDB can tell. */
  get progress(): number | undefined {
    const percentage = this.state === 'busy' ? duckdb.query_progress(this.native.handle).percentage : -1;
    return percentage >= 0 ? Math.min(percentage / 100, 1) : undefined;
  }

  /** Turns `progress` on. It costs a call, so it is off until someone wants it. */
  async trackProgress(): Promise<void> {
    if (this.tracksProgress) return;
    this.mayHaveOwnState = true;
    this.tracksProgress = await this.exclusively(() =>
      this.native.succeeds('SET enable_progress_bar_print = false; SET enable_progress_bar = true'),
    );
  }

  /** Runs the request up to its result. If that succeeds, the connection is busy until `finish`. */
  async open(request: SqlRequest, signal: AbortSignal, hooks: RequestHooks = {}): Promise<Result> {
    this.becomeBusy();
    try {
      return await this.startExecution(request, signal, hooks);
    } catch (error) {
      await this.finish();
      throw toClientError(explainInterrupt(error, signal), request.sql);
    }
  }

  /** Ends what `open` began, and cancels whatever is unread. Returns a promise only if that takes a call to DuckDB. */
  finish(): Promise<void> | undefined {
    const cleanUp = this.endExecution();
    if (cleanUp) return cleanUp.finally(() => (this.state = 'idle'));
    this.state = 'idle';
    return undefined;
  }

  /** Opens a result, gives it to `read`, and finishes. */
  run<T>(request: SqlRequest, signal: AbortSignal, read: (result: Result) => Promise<T>): Promise<T> {
    return this.exclusively(() => this.executeAndRead(request, signal, {}, read));
  }

  /** Runs one statement with each set of parameters in turn. If one fails, none has any effect. */
  runForEach(
    request: SqlRequest,
    parameterSets: AsyncIterable<Parameters>,
    signal: AbortSignal,
    hooks: RequestHooks,
    read: (result: Result) => Promise<void>,
  ): Promise<void> {
    const { sql, isManualCommit } = request;
    return this.exclusively(() =>
      this.transaction.atomically(request, async (onWrite) => {
        for await (const parameters of eachUntilAborted(parameterSets, signal)) {
          await this.executeAndRead(
            { sql, isManualCommit, parameters, only: 'one statement' },
            signal,
            hooks,
            (result) => {
              if (result.isOfWrite) onWrite();
              return read(result);
            },
          );
        }
      }),
    );
  }

  async describe(sql: string, signal: AbortSignal, hooks: RequestHooks = {}): Promise<Description> {
    // Binding alone can run a table function's code.
    this.mayHaveOwnState ||= !hooks.statements?.every((one) =>
      this.shared.sideEffects.isFreeOfSideEffects(one),
    );
    try {
      return await this.inspect(signal, () => describe(this.context, sql, hooks, signal));
    } catch (error) {
      throw toClientError(error, sql);
    }
  }

  /** For questions about statements that are not run. */
  inspect<T>(signal: AbortSignal, ask: (inspector: Inspector) => Promise<T>): Promise<T> {
    return this.exclusively(() => this.native.interruptedBy(signal, () => ask(this.context.inspector)));
  }

  /** Loads all of an upload into a table, or none of it. Returns the number of rows. */
  ingest(given: IngestRequest & CommitMode, signal: AbortSignal, hooks: RequestHooks = {}): Promise<number> {
    const { inspector, native, transaction } = this.context;
    const { interceptor } = this.shared;
    const request = { ...given, table: interceptor?.resolveUploadTarget(given.table) ?? given.table };
    const { isTemporary, ifMissing, ifExists } = request;
    const kind = ifMissing === 'fail' && ifExists === 'append' ? 'rows' : 'definition';
    const loadInto = async (table: TableName, onWrite: () => void): Promise<number> => {
      const path = [table.catalog, table.schema, table.name].filter((part) => part !== undefined);
      interceptor?.checkText(path.join());
      const change = { kind, path, isTemporary, isNew: true } as const;
      if (hooks.onLocalWrite && !isTemporary)
        await reportLocalWrites('INSERT', [change], inspector, hooks.onLocalWrite);
      const upload = { ...request, table, messages: eachUntilAborted(request.messages, signal) };
      const load = (): Promise<number> =>
        ingest(native, upload, signal, onWrite, interceptor?.checkUploadColumns.bind(interceptor));
      return transaction.changes.record([change], true, load, () => true);
    };
    this.mayHaveOwnState = true;
    return this.exclusively(() =>
      transaction.atomically(request, (onWrite) =>
        native.interruptedBy(
          signal,
          () =>
            hooks.interceptor?.ingest(request, inspector, (table) => loadInto(table, onWrite)) ??
            loadInto(request.table, onWrite),
        ),
      ),
    );
  }

  /** Rolls back what is open. */
  async close(): Promise<void> {
    this.becomeBusy();
    if (this.transaction.isOpen) await this.transaction.rollBack();
    this.state = 'closed';
    this.shared.changes.snapshotHolders.delete(this);
    this.native.close();
  }

  private async executeAndRead<T>(
    request: SqlRequest,
    signal: AbortSignal,
    hooks: RequestHooks,
    read: (result: Result) => Promise<T>,
  ): Promise<T> {
    try {
      return await read(await this.startExecution(request, signal, hooks));
    } catch (error) {
      throw toClientError(explainInterrupt(error, signal), request.sql);
    } finally {
      await this.endExecution();
    }
  }

  private startExecution(request: SqlRequest, signal: AbortSignal, hooks: RequestHooks): Promise<Result> {
    this.execution = new Execution(this.context, request, hooks, signal);
    this.stopInterrupting = this.native.interruptOn(signal, this.interruptGraceMs);
    return this.execution.start();
  }

  private readonly interruptGraceMs = (): number => {
    const { isReading, signal } = this.execution!;
    const isLoggedOut = (signal.reason as DomainError | undefined)?.code === 'unauthenticated';
    return this.isInTransaction && isReading && !isLoggedOut ? READ_GRACE_MS : 0;
  };

  private endExecution(): Promise<void> | undefined {
    const execution = this.execution!;
    const { result } = execution;
    this.stopInterrupting!();
    this.mayHaveOwnState ||= execution.mayHaveSideEffects;
    execution.recordResultSize();
    result?.abandon();
    if (result?.isUnfinished || result?.isBusy || execution.hasOrphanedStream || execution.hasOwnTransaction)
      return this.cleanUp(execution).finally(() => (this.execution = undefined));
    return (this.execution = undefined);
  }

  private async cleanUp(execution: Execution): Promise<void> {
    const { result, hasOrphanedStream } = execution;
    const isUnfinished = result?.isUnfinished;
    if (isUnfinished)
      await this.native.interruptedBy(AbortSignal.abort(), () => result.untilIdle(), this.interruptGraceMs);
    else await result?.untilIdle();
    // The binding cannot close a stream, which would hold its transaction until collected. A new statement does.
    if (hasOrphanedStream || isUnfinished) await this.native.succeeds('SELECT 1');
    if (execution.hasOwnTransaction) await this.transaction.rollBack();
  }

  private async exclusively<T>(work: () => Promise<T>): Promise<T> {
    this.becomeBusy();
    try {
      return await work();
    } finally {
      this.state = 'idle';
    }
  }

  private becomeBusy(): void {
    // Overlapping calls can crash the process. Callers take turns; this catches one that does not.
    if (this.state !== 'idle') throw new Error(`The connection is ${this.state}.`);
    this.state = 'busy';
    this.busySince = this.shared.changes.now;
  }
}
