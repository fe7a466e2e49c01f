import duckdb, {
  type PreparedStatement,
  type Result as ResultHandle,
  type StatementType,
} from '@duckdb/node-bindings';
import { type Change, splitStatements, type Statement } from '#engine/sql';
import { DomainError, messageOf } from '#platform/common';
import type { Inspector } from './catalog/inspector.js';
import { reportLocalWrites, writeTargetsOf } from './catalog/local-writes.js';
import { hasChangedAnything } from './changes/change-recorder.js';
import { narrowDroppedSchema } from './changes/dropped-schema.js';
import { isDuplicateInUpsert, LostRaceForKey, retryingConflicts } from './conflicts.js';
import type { ConnectionContext } from './connection-context.js';
import { executeExpanded } from './expanded-statement.js';
import { buildingIndexSafely, findIndexBuild } from './faults/index-over-deleted-rows.js';
import { replayRiskOf } from './faults/log-replay.js';
import { explainStreamFailure, unexplainedFailure } from './faults/lost-stream-error.js';
import { asRowInsert } from './insert-batcher.js';
import type { NativeConnection } from './native-connection.js';
import { executeOnFreshPlan } from './faults/blocking-plan-destructor.js';
import { NO_PARAMETERS, type Parameters } from './parameters.js';
import {
  expandsToOthers,
  isSelfContained,
  noStatement,
  rejectSyntaxErrors,
  typeWithoutPreparing,
} from './parsing.js';
import type { RequestHooks, SqlRequest, StatementExecutor, StatementOptions } from './request.js';
import { Result } from './result.js';
import { rejectUnsendableSql } from './sendable.js';
import { MATERIALIZED_ROWS_MAX } from './small-queries.js';
import { rejectHiddenTransaction, type Transaction } from './transaction.js';

/** One statement with all that decides how it runs. */
interface Step {
  readonly statement: Statement;
  readonly parameters: Parameters;
  /** What its text says that it changes. */
  readonly changes: readonly Change[];
  readonly options: StatementOptions;
}

const { SELECT, TRANSACTION } = duckdb.StatementType;

/** These need `checkAndSend`, although they change no result. */
const NEEDS_CHECKS = new Set(['COMMENT', 'FORCE']);

/** DuckDB expands these only for a PIVOT, whose first parts make temporary types. So they can be tried again. */
const RETRIABLE_WHEN_EXPANDED = new Set(['CREATE', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'WITH']);

/** Runs the statements of one request on one connection. */
export class Execution implements StatementExecutor {
  readonly transaction: Transaction;
  readonly inspector: Inspector;
  /** The last result handed out, which the connection cleans up after. */
  result: Result | undefined;
  /** Whether only reads are in DuckDB now. */
  isReading: boolean = false;
  /** Whether DuckDB may still be running a statement that no result stands for. */
  hasOrphanedStream: boolean = false;
  hasOwnTransaction: boolean = false;
  /** False while every statement so far has certainly left no state on the connection. */
  mayHaveSideEffects: boolean = false;
  private readonly native: NativeConnection;
  /** The last statement, if it is a query that might be materialized next time. */
  private candidate: { readonly statement: Statement; readonly startedAt: number } | undefined;

  constructor(
    private readonly context: ConnectionContext,
    private readonly request: SqlRequest,
    private readonly hooks: RequestHooks,
    readonly signal: AbortSignal,
  ) {
    ({ native: this.native, transaction: this.transaction, inspector: this.inspector } = context);
  }

  /** Runs every statement in turn, and gives the result of the last. */
  async start(): Promise<Result> {
    const { sql, parameters = NO_PARAMETERS, only } = this.request;
    const { statements = splitStatements(sql), interceptor } = this.hooks;
    this.context.shared.interceptor?.checkText(sql);
    rejectUnsendableSql(sql);
    if (statements.length === 0) throw noStatement();
    if (statements.length > 1) {
      if (only)
        throw new DomainError(
          'invalid_sql',
          'Invalid Input Error: Cannot prepare multiple statements at once!',
        );
      await (interceptor?.precheck(statements, this.inspector) ??
        rejectSyntaxErrors(this.native, sql, this.signal));
      for (const statement of statements.slice(0, -1))
        await (await this.run(statement, NO_PARAMETERS)).drain();
    }
    return await this.run(statements.at(-1)!, parameters);
  }

  /** Notes the size of the last query's result, once that has been read. */
  recordResultSize(): void {
    const { candidate, result } = this;
    if (!candidate || !result) return;
    const rowCount = result.isUnfinished ? Infinity : result.rowCount;
    this.context.shared.smallQueries.record(
      candidate.statement,
      rowCount,
      performance.now() - candidate.startedAt,
    );
  }

  execute(statement: Statement, parameters: Parameters, options: StatementOptions = {}): Promise<Result> {
    const step = { statement, parameters, options, changes: this.transaction.changes.changesOf(statement) };
    const isPlain = step.changes.every(({ kind }) => kind === 'rows') && !NEEDS_CHECKS.has(statement.keyword);
    return isPlain && !this.hooks.onLocalWrite && !this.context.shared.interceptor
      ? this.send(step)
      : this.checkAndSend(step, isPlain);
  }

  private async run(statement: Statement, parameters: Parameters): Promise<Result> {
    const { transaction, hooks } = this;
    rejectHiddenTransaction(statement);
    if (this.hasOwnTransaction) await this.endOwnTransaction();
    // An interceptor's look-ups are reads, and an interrupt must not abort a transaction for them either.
    this.isReading = hooks.interceptor !== undefined;
    if (this.request.isManualCommit) await transaction.beginBefore(statement.keyword);
    const result = await (hooks.interceptor?.run(statement, parameters, this) ??
      this.execute(statement, parameters));
    if (transaction.needsCheckpoint) await transaction.checkpointIfNeeded();
    return result;
  }

  /** Applies the hooks, and the workarounds for faults of DuckDB in changing definitions. */
  private async checkAndSend(step: Step, isPlain: boolean): Promise<Result> {
    const { native, transaction, inspector, signal } = this;
    const { statement, changes } = step;
    const { onLocalWrite } = this.hooks;
    const { interceptor } = this.context.shared;
    interceptor?.checkText(statement.text);
    if (onLocalWrite)
      await reportLocalWrites(statement.keyword, writeTargetsOf(statement, changes), inspector, onLocalWrite);
    if (statement.keyword === 'FORCE' && transaction.checkpoints.isHeld)
      throw new DomainError(
        'transaction_conflict',
        'A backup is running, and all queries would wait for it behind this checkpoint.',
      );
    if (!isPlain)
      await transaction.planCheckpoint(await replayRiskOf(statement, changes, native, inspector), signal);
    const index = !isPlain && (await findIndexBuild(statement, inspector));
    if (index === 'exists') return this.wrap(await native.query('', signal));
    if (index)
      return retryingConflicts(transaction.retriesAllowed, signal, () =>
        buildingIndexSafely(index, native, transaction, () => this.send(step)),
      );
    if (!interceptor) return this.send(step);
    const proceed = (other: Statement, isMaterialized: boolean): Promise<Result> =>
      this.send({
        ...step,
        statement: other,
        options: isMaterialized ? { ...step.options, isMaterialized } : step.options,
      });
    return interceptor.run({ statement, changes, inspector, transaction, signal, proceed });
  }

  /** Takes the way with the fewest calls into DuckDB's threads that is safe for the statement. */
  private send(step: Step): Promise<Result> {
    const { statement, parameters, changes } = step;
    const { sideEffects, smallQueries } = this.context.shared;
    // The analysis uses the shared catalog, which lacks temporary objects.
    const isPure = !this.transaction.changes.mayHaveOwnObjects && sideEffects.isFreeOfSideEffects(statement);
    this.mayHaveSideEffects ||= !isPure;
    this.isReading = false;
    this.candidate = undefined;

    if (changes.length > 0) {
      const type =
        parameters === NO_PARAMETERS && changes[0]!.kind === 'rows'
          ? typeWithoutPreparing(statement)
          : undefined;
      return type === undefined ? this.prepareAndRun(step, false) : this.runSimpleWrite(step, type, isPure);
    }
    const mayRunTwice = isPure && this.transaction.seesSharedCatalog;
    const boundedText = mayRunTwice ? smallQueries.boundedText(statement) : undefined;
    return boundedText === undefined
      ? this.prepareAndRun(step, mayRunTwice)
      : this.runBounded(step, boundedText);
  }

  /** One call, or two with parameters. A query that turns out to be large is run again as a stream. */
  private async runBounded(step: Step, text: string): Promise<Result> {
    const { native, signal } = this;
    const { statement, parameters } = step;
    this.requireAllowedType(step, SELECT);
    this.isReading = true;
    this.candidate = { statement, startedAt: performance.now() };
    let handle: ResultHandle;
    try {
      handle = await (parameters === NO_PARAMETERS && isSelfContained(statement)
        ? native.query(text, signal)
        : native.withPrepared(text, signal, (prepared) => native.execute(prepared, parameters, signal)));
    } catch (error) {
      // Not every query can take a LIMIT: `WITH … (SELECT … LIMIT 1)` has one already, inside its brackets.
      if (!messageOf(error).startsWith('Parser Error')) throw error;
      return this.prepareAndRun(step, true);
    }
    return duckdb.row_count(handle) <= MATERIALIZED_ROWS_MAX
      ? this.wrap(handle)
      : this.prepareAndRun(step, true);
  }

  /** One call, which concurrent inserts may share. */
  private async runSimpleWrite(step: Step, type: StatementType, isPure: boolean): Promise<Result> {
    const { native, transaction, signal } = this;
    const { statement } = step;
    const { owner } = this.hooks;
    const { changes, insertBatcher } = this.context.shared;
    this.requireAllowedType(step, type);
    // Only for DuckDB's own storage, of which we know which errors mean that nothing was written.
    const mayBatch =
      isPure && !transaction.isOpen && transaction.changes.ownStateVersion === 0 && !changes.hasAttached;
    const insert = mayBatch && owner !== undefined ? asRowInsert(statement) : undefined;
    const run = (): Promise<ResultHandle> =>
      insert ? insertBatcher.run(insert, owner!, native, signal) : native.query(statement.text, signal);
    return this.wrap(await this.runRecorded(step, type, run));
  }

  private async prepareAndRun(step: Step, mayBeMaterializedNextTime: boolean): Promise<Result> {
    const { native, transaction, signal } = this;
    const { statement, parameters } = step;
    const startedAt = performance.now();
    let prepared: PreparedStatement;
    try {
      prepared = await native.prepare(statement.text, signal);
    } catch (error) {
      if (!expandsToOthers(statement, error) || this.request.only === 'one query') throw error;
      this.mayHaveSideEffects = true;
      const retries = RETRIABLE_WHEN_EXPANDED.has(statement.keyword) ? transaction.retriesAllowed : 0;
      return this.wrap(
        await this.runRecorded(step, undefined, (isStreamed) => this.runExpanded(step, isStreamed), retries),
      );
    }
    try {
      const type = duckdb.prepared_statement_type(prepared);
      this.isReading = type === SELECT;
      this.requireAllowedType(step, type);
      if (type === TRANSACTION)
        return this.wrap(
          await transaction.track(statement.keyword, () => native.execute(prepared, parameters, signal)),
        );
      if (type === SELECT && mayBeMaterializedNextTime) this.candidate = { statement, startedAt };
      const handle = await this.runRecorded(step, type, (isStreamed) =>
        transaction.changes.mayWriteFiles(statement, type)
          ? executeOnFreshPlan(native, statement.text, prepared, parameters, signal)
          : native.execute(prepared, parameters, signal, isStreamed),
      );
      return this.wrap(handle, type === SELECT ? step : undefined);
    } finally {
      duckdb.destroy_prepare_sync(prepared);
    }
  }

  private requireAllowedType({ options: { allowedTypes } }: Step, type: StatementType): void {
    if (this.request.only === 'one query' && type !== SELECT)
      throw new DomainError('forbidden', 'Only queries may run here.');
    if (allowedTypes && !allowedTypes.includes(duckdb.StatementType[type]))
      throw new DomainError(
        'forbidden',
        'DuckDB takes this for another kind of statement than was permitted.',
      );
  }

  /**
   * Tells the change log what the statement changes, and tries again after a conflict. A statement that changes
   * something is not streamed, so it has ended when `run` resolves.
   */
  private runRecorded(
    { statement, changes: expected, options }: Step,
    type: StatementType | undefined,
    run: (isStreamed: boolean) => Promise<ResultHandle>,
    retries: number = this.transaction.retriesAllowed,
  ): Promise<ResultHandle> {
    const { transaction } = this;
    const recorder = transaction.changes;
    return retryingConflicts(retries, this.signal, async () => {
      const { isOpen } = transaction;
      let changes = recorder.confirm(statement, expected, type);
      if (changes.length === 0) return run(!options.isMaterialized);
      if (changes[0]!.kind === 'anything') changes = await narrowDroppedSchema(this.native, changes);
      const snapshotTime = isOpen ? transaction.beganAt : recorder.now;
      const write = (): Promise<ResultHandle> =>
        run(false).catch((error: unknown) => {
          const isLostRace =
            isDuplicateInUpsert(error, statement.text) &&
            recorder.hasConcurrentWrite(changes, snapshotTime, isOpen);
          throw isLostRace ? new LostRaceForKey(error.code, error.message) : error;
        });
      return await recorder.record(changes, isOpen, write, (handle) => hasChangedAnything(changes, handle));
    });
  }

  private async runExpanded({ statement, parameters }: Step, isStreamed: boolean): Promise<ResultHandle> {
    // An earlier try that lost a conflict may have left its transaction open.
    if (!this.transaction.isOpen && this.hasOwnTransaction) await this.endOwnTransaction();
    const onTransaction = (isOpen: boolean): void => void (this.hasOwnTransaction = isOpen);
    return executeExpanded(this.native, statement, {
      parameters,
      signal: this.signal,
      isStreamed,
      onTransaction,
    });
  }

  private async endOwnTransaction(): Promise<void> {
    await this.transaction.rollBack();
    this.hasOwnTransaction = false;
  }

  /** `query` is given for a streamed SELECT. */
  private wrap(handle: ResultHandle, query?: Step): Result {
    // The constructor throws for a column that cannot be sent.
    this.hasOrphanedStream = true;
    this.result = new Result(handle, this.signal, () => this.explainFailure(query));
    this.hasOrphanedStream = false;
    return this.result;
  }

  private async explainFailure(query: Step | undefined): Promise<DomainError> {
    if (!query || this.transaction.isOpen) return unexplainedFailure();
    this.hasOwnTransaction = true;
    const error = await explainStreamFailure(
      this.native,
      query.statement.text,
      query.parameters,
      this.signal,
    );
    return error && (await query.options.mayExplainFailure?.()) !== false ? error : unexplainedFailure();
  }
}
