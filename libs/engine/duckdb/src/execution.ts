import duckdb, {
  type StatementType,
  type PreparedStatement,
  type Result as ResultHandle,
} from '@duckdb/node-bindings';
import { type Change, splitStatements, type Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import { hasChangedAnything } from './changes/change-recorder.js';
import { narrowDroppedSchema } from './changes/dropped-schema.js';
import { isDuplicateInUpsert, LostRaceForKey, retryingConflicts } from './conflicts.js';
import { fromDuckDbError } from './duckdb-errors.js';
import { buildingIndexSafely, findIndexBuild } from './faults/index-over-deleted-rows.js';
import { replayRiskOf } from './faults/log-replay.js';
import type { AuthorizationResult, Authorizer } from './guard/guard.js';
import { GuardedRun } from './guard/guarded-run.js';
import type { Inspector } from './catalog/inspector.js';
import { type LocalWriteListener, reportLocalWrites, writeTargetsOf } from './catalog/local-writes.js';
import { addingNoMisfits, lakeTableOf, withFittingColumns } from './lake-columns.js';
import { checkLakeDefinition } from './lake-definitions.js';
import type { NativeConnection } from './native-connection.js';
import { executeOnOwnPlan } from './own-plan.js';
import { bindParameters, NO_PARAMETERS, type Parameters } from './parameters.js';
import { expandsToOthers, extract, noStatement, rejectSyntaxErrors } from './parsing.js';
import { Result } from './result.js';
import { rejectUnsendableSql } from './sendable.js';
import { type CommitMode, rejectHiddenTransaction, type Transaction } from './transaction.js';

type Delivery = 'streamed' | 'whole';

export interface Guarded {
  /** Without one, everything may run. */
  readonly guard?: Authorizer;
  readonly onLocalWrite?: LocalWriteListener;
}

export interface SqlRequest extends CommitMode {
  readonly sql: string;
  /** For the last statement. */
  readonly parameters?: Parameters;
  /** Narrows what the text may hold. */
  readonly only?: 'one statement' | 'one query';
}

const NEEDS_EXPANDING = 'Cannot prepare multiple statements at once';
const RERUN_PREFIX = 'EXPLAIN ANALYZE\n';

/** These expand only for a PIVOT, whose first parts make temporary types, so they may be tried again. */
const WRITES_AT_ONCE = new Set(['CREATE', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'WITH']);

/** One SQL text on its way through a connection. */
export class Execution {
  /** The last result handed out, which the connection cleans up after. */
  result: Result | undefined;
  /** Whether the statement in hand is a SELECT. */
  isReading: boolean = false;
  /** Whether DuckDB may still be running a statement that no result stands for. */
  hasOrphan: boolean = false;
  /** Whether a transaction that we, not the caller, began is still open. */
  hasOwnTransaction: boolean = false;

  constructor(
    private readonly native: NativeConnection,
    private readonly transaction: Transaction,
    private readonly inspector: () => Inspector,
    private readonly request: SqlRequest & Guarded,
    private readonly signal: AbortSignal,
  ) {}

  private get conflictRetries(): number {
    return this.transaction.isOpen ? 0 : this.transaction.conflictRetries;
  }

  /** Runs every statement in turn, and gives the result of the last. */
  async start(): Promise<Result> {
    const { sql, parameters = NO_PARAMETERS, only, guard } = this.request;
    rejectUnsendableSql(sql);
    const statements = splitStatements(sql);
    const last = statements.pop();
    if (!last) throw noStatement();
    if (statements.length > 0) {
      if (only) throw new DomainError('invalid_sql', `Invalid Input Error: ${NEEDS_EXPANDING}!`);
      await (guard?.precheck([...statements, last], this.inspector()) ??
        rejectSyntaxErrors(this.native, sql, this.signal));
    }
    for (const statement of statements) await (await this.run(statement, NO_PARAMETERS)).drain();
    return this.run(last, parameters);
  }

  private async run(statement: Statement, parameters: Parameters): Promise<Result> {
    const { native, transaction, signal } = this;
    const { guard, isManualCommit } = this.request;
    rejectHiddenTransaction(statement);
    await this.endOwnTransaction();
    // A guard's look-ups are reads, which must not spoil a transaction either.
    this.isReading = guard !== undefined;
    if (isManualCommit) await transaction.beginBefore(statement.keyword);
    const result = await (guard
      ? new GuardedRun(guard, this.inspector(), this, native, transaction, signal).run(statement, parameters)
      : this.runAsIs(statement, parameters));
    if (transaction.needsCheckpoint) await transaction.checkpointIfNeeded();
    return result;
  }

  /** With no guard, or with the text that one has cleared. */
  async runAsIs(statement: Statement, parameters: Parameters, given: Manner = {}): Promise<Result> {
    const { native, transaction, signal } = this;
    const { onLocalWrite } = this.request;
    const expectedChanges = transaction.changes.changesOf(statement);
    const manner = { expectedChanges, ...given };
    if (onLocalWrite)
      await reportLocalWrites(
        statement.keyword,
        writeTargetsOf(statement, expectedChanges),
        this.inspector(),
        onLocalWrite,
      );
    const { lake } = transaction.changes;
    if (lake) await checkLakeDefinition(statement, native, this.inspector());
    if (statement.keyword === 'FORCE' && transaction.checkpoints.isHeld)
      throw new DomainError(
        'transaction_conflict',
        'A backup is running, and all queries would wait for it behind this checkpoint.',
      );
    const isDefinition =
      expectedChanges.some(({ kind }) => kind !== 'rows') || statement.keyword === 'COMMENT';
    if (isDefinition)
      await transaction.planCheckpoint(
        await replayRiskOf(statement, expectedChanges, native, this.inspector),
        signal,
      );
    const index = isDefinition && (await findIndexBuild(statement, this.inspector));
    if (index === 'exists') return this.wrap(await native.query('', signal), given.clearance);
    if (index)
      return retryingConflicts(this.conflictRetries, signal, () =>
        buildingIndexSafely(index, native, transaction, () =>
          this.prepareAndRun(statement, parameters, manner),
        ),
      );
    const table = lake && (await lakeTableOf(statement, expectedChanges, native, this.inspector()));
    const fitted = table ? await withFittingColumns(statement, native, signal) : statement;
    if (fitted) return this.prepareAndRun(fitted, parameters, manner);
    return retryingConflicts(this.conflictRetries, signal, () =>
      transaction.atomically({}, (onWrite) =>
        addingNoMisfits(statement, table!, native, async () => {
          const result = await this.prepareAndRun(statement, parameters, { ...manner, isWhole: true });
          onWrite();
          return result;
        }),
      ),
    );
  }

  private async prepareAndRun(statement: Statement, parameters: Parameters, manner: Plan): Promise<Result> {
    const { transaction } = this;
    const { clearance } = manner;
    this.isReading = false;
    let prepared: PreparedStatement;
    try {
      prepared = await this.native.call((handle) => duckdb.prepare(handle, statement.text), this.signal);
    } catch (error) {
      if (!expandsToOthers(statement, error) || this.request.only === 'one query') throw error;
      const retries = WRITES_AT_ONCE.has(statement.keyword) ? this.conflictRetries : 0;
      return this.wrap(
        await retryingConflicts(retries, this.signal, () =>
          this.recorded(statement, undefined, manner, (delivery) =>
            this.runExpanded(statement, parameters, delivery),
          ),
        ),
        clearance,
      );
    }
    const type = duckdb.prepared_statement_type(prepared);
    this.isReading = type === duckdb.StatementType.SELECT;
    try {
      if (this.request.only === 'one query' && type !== duckdb.StatementType.SELECT) {
        throw new DomainError('forbidden', 'Only queries may run here.');
      }
      if (clearance && !clearance.kinds.includes(duckdb.StatementType[type]))
        throw new DomainError(
          'forbidden',
          'DuckDB takes this for another kind of statement than was permitted.',
        );
      const handle = await (type === duckdb.StatementType.TRANSACTION
        ? transaction.track(statement.keyword, () => this.execute(prepared, parameters, 'whole'))
        : retryingConflicts(this.conflictRetries, this.signal, () =>
            this.recorded(statement, type, manner, (delivery) =>
              transaction.changes.mayWriteFiles(statement, type)
                ? executeOnOwnPlan(this.native, statement.text, prepared, parameters, this.signal)
                : this.execute(prepared, parameters, delivery),
            ),
          ));
      return this.wrap(
        handle,
        clearance,
        type === duckdb.StatementType.SELECT ? { statement, parameters } : undefined,
      );
    } finally {
      // Left to the garbage collector, it would keep the connection and its transaction alive.
      duckdb.destroy_prepare_sync(prepared);
    }
  }

  /** A statement that changes something is not streamed, so that it has ended when `execute` returns. */
  private async recorded(
    statement: Statement,
    type: StatementType | undefined,
    { isWhole, expectedChanges }: Plan,
    execute: (delivery: Delivery) => Promise<ResultHandle>,
  ): Promise<ResultHandle> {
    const { changes: recorder, isOpen } = this.transaction;
    const changes = await narrowDroppedSchema(
      this.native,
      recorder.confirm(statement, expectedChanges, type),
    );
    const snapshotTime = isOpen ? this.transaction.beganAt : recorder.now;
    const write = (): Promise<ResultHandle> =>
      execute('whole').catch((error: unknown) => {
        const isLostRace =
          isDuplicateInUpsert(error, statement.text) &&
          recorder.hasConcurrentWrite(changes, snapshotTime, isOpen);
        throw isLostRace ? new LostRaceForKey(error.code, error.message) : error;
      });
    const work =
      changes.length > 0 ? write : (): Promise<ResultHandle> => execute(isWhole ? 'whole' : 'streamed');
    return recorder.record(changes, isOpen, work, (handle) => hasChangedAnything(changes, handle));
  }

  /** DuckDB turns PIVOT, IMPORT DATABASE and some ALTERs into several statements, at times in a transaction. */
  private async runExpanded(
    statement: Statement,
    parameters: Parameters,
    delivery: Delivery,
  ): Promise<ResultHandle> {
    // Left by a try that lost a conflict.
    if (!this.transaction.isOpen) await this.endOwnTransaction();
    const { extracted_statements: parts, statement_count: count } = await extract(
      this.native,
      statement.text,
      this.signal,
    );
    let outcome: ResultHandle | undefined;
    for (let at = 0; at < count; at++) {
      const prepared = await this.native.call(
        (handle) => duckdb.prepare_extracted_statement(handle, parts, at),
        this.signal,
      );
      try {
        const isLast = at === count - 1;
        if (duckdb.prepared_statement_type(prepared) === duckdb.StatementType.TRANSACTION) {
          this.hasOwnTransaction = true;
          await this.execute(prepared, NO_PARAMETERS, 'whole');
          this.hasOwnTransaction = !isLast;
        } else {
          const own = isLast || duckdb.nparams(prepared) > 0 ? parameters : NO_PARAMETERS;
          outcome = await this.execute(prepared, own, isLast ? delivery : 'whole');
        }
      } finally {
        duckdb.destroy_prepare_sync(prepared);
      }
    }
    return outcome ?? this.native.query('', this.signal);
  }

  private execute(
    prepared: PreparedStatement,
    parameters: Parameters,
    delivery: Delivery,
  ): Promise<ResultHandle> {
    bindParameters(prepared, parameters);
    if (delivery === 'streamed') return this.native.stream(prepared, this.signal);
    return this.native.call(() => duckdb.execute_prepared(prepared), this.signal);
  }

  private async endOwnTransaction(): Promise<void> {
    if (this.hasOwnTransaction) await this.transaction.rollBack();
    this.hasOwnTransaction = false;
  }

  private wrap(handle: ResultHandle, clearance: AuthorizationResult | undefined, query?: Query): Result {
    this.hasOrphan = true;
    this.result = new Result(handle, this.signal, () => this.explainFailure(query, clearance));
    this.hasOrphan = false;
    return this.result;
  }

  /** The binding drops the message of a stream that fails. Running a query again, for no rows, brings it back. */
  private async explainFailure(
    query: Query | undefined,
    clearance: AuthorizationResult | undefined,
  ): Promise<DomainError> {
    const unexplained = new DomainError(
      'query_failed',
      'The query failed after its first rows, and DuckDB gives no reason while it streams. ' +
        'Run it in CREATE TEMP TABLE … AS to see the cause.',
    );
    if (!query || this.transaction.isOpen) return unexplained;
    let prepared: PreparedStatement | undefined;
    try {
      this.hasOwnTransaction = true;
      await this.native.query('BEGIN TRANSACTION READ ONLY', this.signal);
      const text = RERUN_PREFIX + query.statement.text;
      prepared = await this.native.call((handle) => duckdb.prepare(handle, text), this.signal);
      await this.execute(prepared, query.parameters, 'whole');
      return unexplained;
    } catch (error) {
      this.signal.throwIfAborted();
      const { code, message } = fromDuckDbError(error);
      // A query that writes, as with nextval(), now fails for that reason, which was not the first.
      if (!prepared || code === 'transaction_state') return unexplained;
      // The second run may have met a view that the guard has not seen.
      if ((await clearance?.isStillValid()) === false) return unexplained;
      return new DomainError(
        code,
        message.replace(/\nLINE (\d+):/, (_, line: string) => `\nLINE ${Number(line) - 1}:`),
      );
    } finally {
      if (prepared) duckdb.destroy_prepare_sync(prepared);
    }
  }
}

/** A statement that only reads, and so may run a second time. */
interface Query {
  readonly statement: Statement;
  readonly parameters: Parameters;
}

interface Manner {
  readonly clearance?: AuthorizationResult;
  /** Keeps even a query from streaming. */
  readonly isWhole?: boolean;
}

interface Plan extends Manner {
  /** What the statement's text says that it changes. */
  readonly expectedChanges: readonly Change[];
}
