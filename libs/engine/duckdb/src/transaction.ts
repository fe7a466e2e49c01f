import { codeOf, type Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import type { CatalogVersions, ChangeRecorder } from './changes/change-recorder.js';
import type { Checkpoints } from './checkpoints.js';
import type { NativeConnection } from './native-connection.js';

const BEGINS = new Set(['BEGIN', 'START']);
const COMMITS = new Set(['COMMIT', 'END']);

const EXPLAINS_ONE =
  /^\W*explain(?:\s|\([^)]*\)|analy[sz]e|verbose)+(?:begin|start|commit|end|rollback|abort)\b/i;

/** EXPLAIN ANALYZE would begin or end a transaction without our seeing it. */
export function rejectHiddenTransaction(statement: Statement): void {
  if (statement.keyword !== 'EXPLAIN' || !EXPLAINS_ONE.test(codeOf(statement))) return;
  throw new DomainError('invalid_sql', 'BEGIN, COMMIT and ROLLBACK cannot be explained.');
}

/** `unsafe` if DuckDB would replay a statement from its log wrongly or not at all, and `doubtful` if that cannot be ruled out. */
export type ReplayRisk = 'none' | 'doubtful' | 'unsafe';

export interface CommitMode {
  /** Begins a transaction if none is open, as drivers do with autocommit off. */
  readonly isManualCommit?: boolean;
}

/** Follows a connection's explicit transaction, which DuckDB's C API does not report. */
export class Transaction {
  isOpen: boolean = false;
  /** Counts the transactions that have begun on this connection. */
  serial: number = 0;
  /** The change log's time just before the latest one began. */
  beganAt: number = 0;
  /** The connection's catalog versions at that moment. */
  versionsAtBegin: CatalogVersions = { objects: 0, routines: 0 };
  /** Whether it has run a statement that DuckDB's log must not keep. See `faults/log-replay.ts`. */
  needsCheckpoint: boolean = false;

  constructor(
    private readonly native: NativeConnection,
    readonly changes: ChangeRecorder,
    readonly checkpoints: Checkpoints,
    private readonly conflictRetries: number,
  ) {}

  /** False in a transaction whose snapshot or own changes may give a name another meaning than it has outside. */
  get seesSharedCatalog(): boolean {
    const { changes } = this;
    return (
      !this.isOpen ||
      (changes.catalogVersions.objects === this.versionsAtBegin.objects &&
        changes.areDefinitionsUnchangedSince(this.beganAt))
    );
  }

  /** After a conflict, only a statement that is its own transaction can be tried again. */
  get retriesAllowed(): number {
    return this.isOpen ? 0 : this.conflictRetries;
  }

  /** Wraps the execution of a BEGIN, COMMIT or ROLLBACK. */
  async track<T>(keyword: string, execute: () => Promise<T>): Promise<T> {
    if (COMMITS.has(keyword) && this.isOpen) await this.rejectIfAborted();
    return this.follow(keyword, execute);
  }

  private async follow<T>(keyword: string, execute: () => Promise<T>): Promise<T> {
    if (!this.isOpen) [this.beganAt, this.versionsAtBegin] = [this.changes.now, this.changes.catalogVersions];
    try {
      // A COMMIT that is interrupted takes effect, and reports failure.
      const uninterrupted = (): Promise<T> => this.native.withoutInterrupts(execute);
      const outcome = await (COMMITS.has(keyword)
        ? this.changes.recordCommit(uninterrupted)
        : uninterrupted());
      this.isOpen = BEGINS.has(keyword);
      if (this.isOpen) this.serial++;
      if (!this.isOpen && !COMMITS.has(keyword)) this.changes.recordRollback();
      return outcome;
    } catch (error) {
      // A COMMIT that was interrupted before it started leaves the transaction open. End it either way.
      if (!BEGINS.has(keyword)) await this.rollBack();
      throw error;
    }
  }

  /** A statement that is unsafe in DuckDB's log runs only when a checkpoint can follow it. */
  async planCheckpoint(risk: ReplayRisk, signal: AbortSignal): Promise<void> {
    if (risk === 'unsafe')
      await this.checkpoints.untilPossible(() => this.changes.openTransactions > Number(this.isOpen), signal);
    this.needsCheckpoint ||= risk !== 'none';
  }

  /** Call it after each statement, before its client hears of it. */
  async checkpointIfNeeded(): Promise<void> {
    if (!this.needsCheckpoint || this.isOpen) return;
    this.needsCheckpoint = false;
    await this.checkpoints.demand();
  }

  /** Makes sure that the statement runs in a transaction, unless it begins one itself. */
  async beginBefore(keyword: string): Promise<void> {
    if (!this.isOpen && !BEGINS.has(keyword)) await this.begin();
  }

  async begin(): Promise<void> {
    await this.run('BEGIN');
  }

  /**
   * Keeps all that `work` writes, or none of it. DuckDB has no savepoints, so a failure after `onWrite` aborts
   * a transaction that was already open, as a failed statement does.
   */
  async atomically<T>({ isManualCommit }: CommitMode, work: (onWrite: () => void) => Promise<T>): Promise<T> {
    const isOwn = !this.isOpen && !isManualCommit;
    if (!this.isOpen) await this.begin();
    const { possibleFailureCount } = this.native;
    let hasWritten = false;
    try {
      const outcome = await work(() => (hasWritten = true));
      if (!isOwn) return outcome;
      // Checked only after a call that may have failed, since the check takes a sixth of a small write's time.
      if (this.native.possibleFailureCount > possibleFailureCount) await this.rejectIfAborted();
      await this.run('COMMIT');
      return outcome;
    } catch (error) {
      if (isOwn) await this.rollBack();
      else if (hasWritten) await this.native.succeeds("SELECT error('A write was left half done.')");
      throw error;
    }
  }

  /** DuckDB would answer the COMMIT of an aborted transaction with success, and commit nothing. */
  private async rejectIfAborted(): Promise<void> {
    try {
      await this.native.query('SELECT 1');
    } catch (error) {
      await this.rollBack();
      // The check can fail for a reason of its own, for which no earlier statement is to blame.
      if (error instanceof DomainError && ['out_of_memory', 'cancelled'].includes(error.code)) throw error;
      throw new DomainError(
        'transaction_state',
        'Nothing was committed: an earlier statement of the transaction failed, so it was rolled back.',
      );
    }
  }

  private run(keyword: 'BEGIN' | 'COMMIT'): Promise<unknown> {
    return this.follow(keyword, () => this.native.query(keyword));
  }

  /** Does no harm when there is no transaction. */
  async rollBack(): Promise<void> {
    this.isOpen = false;
    await this.native.withoutInterrupts(() => this.native.succeeds('ROLLBACK'));
    this.changes.recordRollback();
  }
}
