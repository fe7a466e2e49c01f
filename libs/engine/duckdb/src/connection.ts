import duckdb from '@duckdb/node-bindings';
import { maskMessage } from '#engine/sql';
import { DomainError, eachUntilAborted } from '#platform/common';
import { rejectHiddenName, withLakeAsCatalog } from './attached-lake.js';
import { type ChangeLog, SETTINGS } from './changes/change-log.js';
import { ChangeRecorder } from './changes/change-recorder.js';
import type { Checkpoints } from './checkpoints.js';
import { describe, type Description } from './describe.js';
import { fromColumnarError } from './duckdb-errors.js';
import { Execution, type Guarded, type SqlRequest } from './execution.js';
import type { CatalogCache } from './catalog/catalog-cache.js';
import { Inspector } from './catalog/inspector.js';
import { keeping } from './guard/invariant.js';
import { reportLocalWrites } from './catalog/local-writes.js';
import type { NativeConnection } from './native-connection.js';
import type { Parameters } from './parameters.js';
import { readObjects } from './read-strings.js';
import { InvalidatingCache } from './changes/invalidating-cache.js';
import { hasTemporaryObjects, readSettingsFingerprint } from './reads/settings-fingerprint.js';
import type { Result } from './result.js';
import { type CommitMode, Transaction } from './transaction.js';
import { ingest, type IngestRequest } from './upload/index.js';

/** An interrupt spoils the transaction. A cursor that is closed early must not, so a query may first finish its step. */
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
  private state: 'idle' | 'busy' | 'closed' = 'idle';
  /** The change log's time from when it last became busy. */
  private busySince: number = 0;
  private execution: Execution | undefined;
  private ownInspector: Inspector | undefined;
  private tracksProgress: boolean = false;

  private readonly outlook: InvalidatingCache<string | undefined>;
  private temporary: { readonly version: number; readonly exist: boolean } | undefined;

  constructor(
    private readonly native: NativeConnection,
    private readonly log: ChangeLog,
    private readonly sharedCatalog: CatalogCache,
    checkpoints: Checkpoints,
    conflictRetries: number,
  ) {
    this.transaction = new Transaction(native, new ChangeRecorder(log), checkpoints, conflictRetries);
    this.outlook = new InvalidatingCache(log, [SETTINGS], () => readSettingsFingerprint(native));
    log.snapshotHolders.add(this);
  }

  /** See `readSettingsFingerprint`. It is nothing with temporary objects. There is no promise while this connection is like a new one. */
  ownOutlook(): Promise<string | undefined> | undefined {
    const { changes } = this.transaction;
    const version = changes.ownStateVersion;
    if (version === 0) return undefined;
    return this.exclusively(async () => {
      if (this.temporary?.version !== version)
        this.temporary = {
          version,
          exist: changes.mayHaveOwnObjects && (await hasTemporaryObjects(this.native)),
        };
      return this.temporary.exist ? undefined : this.outlook.get();
    });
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

  /** False if its statements have certainly made no temporary table. */
  get mayHaveTemporaryTables(): boolean {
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
    this.tracksProgress = await this.exclusively(() =>
      this.native.succeeds('SET enable_progress_bar_print = false; SET enable_progress_bar = true'),
    );
  }

  /** Runs the request and lends `read` its result. Whatever `read` leaves unread is cancelled. */
  run<T>(
    request: SqlRequest & Guarded,
    signal: AbortSignal,
    read: (result: Result) => Promise<T>,
  ): Promise<T> {
    return this.exclusively(() => this.execute(request, signal, read));
  }

  /** Runs one statement with each set of parameters in turn. If one fails, none has any effect. */
  runForEach(
    request: SqlRequest & Guarded,
    parameterSets: AsyncIterable<Parameters>,
    signal: AbortSignal,
    read: (result: Result) => Promise<void>,
  ): Promise<void> {
    return this.exclusively(() =>
      this.transaction.atomically(request, async (onWrite) => {
        for await (const parameters of eachUntilAborted(parameterSets, signal)) {
          await this.execute({ ...request, parameters, only: 'one statement' }, signal, (result) => {
            if (result.isOfWrite) onWrite();
            return read(result);
          });
        }
      }),
    );
  }

  async describe({ sql, guard }: SqlRequest & Guarded, signal: AbortSignal): Promise<Description> {
    rejectHiddenName(this.log.lake, sql);
    return this.inspect(signal, (inspector) =>
      describe(this.native, sql, signal, guard && { guard, inspector }),
    ).catch((error: unknown) => Promise.reject(withoutSecrets(error, sql)));
  }

  /** For questions about statements that are not run. */
  inspect<T>(signal: AbortSignal, ask: (inspector: Inspector) => Promise<T>): Promise<T> {
    return this.exclusively(() => this.native.interruptedBy(signal, () => ask(this.inspector())));
  }

  /** Loads all of an upload into a table, or none of it. Returns the number of rows. */
  ingest(given: IngestRequest & CommitMode & Guarded, signal: AbortSignal): Promise<number> {
    const request = { ...given, table: withLakeAsCatalog(this.log.lake, given.table) };
    const { isTemporary, ifMissing, ifExists, guard, onLocalWrite } = request;
    const kind = ifMissing === 'fail' && ifExists === 'append' ? 'rows' : 'definition';
    const load = async (onWrite: () => void): Promise<number> => {
      const { table = request.table, invariant } =
        (await guard?.authorizeUpload(request, this.inspector())) ?? {};
      const path = [table.catalog, table.schema, table.name].filter((part) => part !== undefined);
      rejectHiddenName(this.log.lake, path.join());
      const change = { kind, path, isTemporary, isNew: true } as const;
      if (onLocalWrite && !isTemporary)
        await reportLocalWrites('INSERT', [change], this.inspector(), onLocalWrite);
      const upload = { ...request, table, messages: eachUntilAborted(request.messages, signal) };
      return this.transaction.changes.record(
        [change],
        true,
        () =>
          keeping(invariant, this.native, () =>
            ingest(this.native, upload, signal, onWrite, this.log.lake?.name),
          ),
        () => true,
      );
    };
    return this.exclusively(() =>
      this.transaction.atomically(request, (onWrite) =>
        this.native.interruptedBy(signal, () => load(onWrite)),
      ),
    );
  }

  /** Rolls back what is open. */
  async close(): Promise<void> {
    await this.exclusively(async () => {
      if (this.transaction.isOpen) await this.transaction.rollBack();
    });
    this.state = 'closed';
    this.log.snapshotHolders.delete(this);
    this.native.close();
  }

  private inspector(): Inspector {
    return (this.ownInspector ??= new Inspector(this.native, this.transaction, this.log, this.sharedCatalog));
  }

  private async execute<T>(
    request: SqlRequest & Guarded,
    signal: AbortSignal,
    read: (result: Result) => Promise<T>,
  ): Promise<T> {
    rejectHiddenName(this.log.lake, request.sql);
    const execution = (this.execution = new Execution(
      this.native,
      this.transaction,
      () => this.inspector(),
      request,
      signal,
    ));
    const isLoggedOut = (): boolean => (signal.reason as DomainError | undefined)?.code === 'unauthenticated';
    const graceMs = (): number =>
      this.isInTransaction && execution.isReading && !isLoggedOut() ? READ_GRACE_MS : 0;
    try {
      return await this.native.interruptedBy(signal, async () => read(await execution.start()), graceMs);
    } catch (thrown) {
      throw withoutSecrets(fromColumnarError(thrown), request.sql);
    } finally {
      await this.cleanUp(execution, graceMs);
      this.execution = undefined;
    }
  }

  private async cleanUp(execution: Execution, graceMs: () => number): Promise<void> {
    const { result, hasOrphan } = execution;
    const isUnfinished = result?.isUnfinished;
    if (isUnfinished) await this.native.interruptedBy(AbortSignal.abort(), () => result.abandon(), graceMs);
    else await result?.abandon();
    // The binding cannot close a stream, which would hold its transaction until collected. A new statement does.
    if (hasOrphan || isUnfinished) await this.native.succeeds('SELECT 1');
    if (execution.hasOwnTransaction) await this.transaction.rollBack();
  }

  private async exclusively<T>(work: () => Promise<T>): Promise<T> {
    // Overlapping calls can crash the process. Callers take turns; this catches one that does not.
    if (this.state !== 'idle') throw new Error(`The connection is ${this.state}.`);
    this.state = 'busy';
    this.busySince = this.log.now;
    try {
      return await work();
    } finally {
      this.state = 'idle';
    }
  }
}

function withoutSecrets(error: unknown, sql: string): unknown {
  if (!(error instanceof DomainError)) return error;
  const message = maskMessage(error.message, sql);
  return message === error.message ? error : new DomainError(error.code, message);
}
