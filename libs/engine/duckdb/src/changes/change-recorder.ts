import duckdb, { type Result, type StatementType } from '@duckdb/node-bindings';
import { ANYTHING, type Change, changesOf, preparedBy, type Statement, type TableChange } from '#engine/sql';
import { type ChangeLog, DEFINITIONS } from './change-log.js';

/** The most changes, prepared statements or temporary names that one connection tracks one by one. */
const TRACKED_MAX = 10_000;

/** With these options the CSV reader creates temporary tables, even from inside a SELECT. */
const STORES_REJECTS = /store_rejects|rejects_(?:table|scan)/i;

const WRITING_TYPE = /^(?:INSERT|UPDATE|DELETE|MERGE_INTO|CREATE|COPY_DATABASE)$/;
const REWRITES_FILES = /ducklake_(?:merge|rewrite|flush)/i;

/** Each goes up when the connection itself may have changed that part of the catalog. */
export interface CatalogVersions {
  readonly objects: number;
  readonly routines: number;
}

/** Tells the log what one connection changes, at the moment when others can see it. */
export class ChangeRecorder {
  /** Goes up with each statement that may have given this connection settings or temporary objects of its own. */
  ownStateVersion: number = 0;
  /** False while it has certainly no temporary objects, whatever settings it has. */
  mayHaveOwnObjects: boolean = false;
  /** Goes up with each statement that changes more than rows. */
  private definitionsVersion: number = 0;
  /** Goes up with each statement that may have made or dropped a macro. */
  private routinesVersion: number = 0;
  /** Whether a statement that changes something is in DuckDB now. */
  isWriting: boolean = false;
  private uncommitted: Map<string, Change> = new Map();
  private readonly prepared: Map<string, readonly Change[]> = new Map();
  private readonly temporaryNames: Set<string> = new Set();

  constructor(private readonly log: ChangeLog) {}

  get catalogVersions(): CatalogVersions {
    return { objects: this.definitionsVersion, routines: this.routinesVersion };
  }

  get now(): number {
    return this.log.now;
  }

  /** The number of them on all connections, this one included. */
  get openTransactions(): number {
    return [...this.log.snapshotHolders].filter(({ hasTransaction }) => hasTransaction).length;
  }

  /** Whether the open transaction has changed anything that is not temporary, and so can hold others' writes up. */
  get hasUncommittedWrites(): boolean {
    const changes = [...this.uncommitted.values()];
    const madeTemporary = new Set(
      changes.flatMap((change) => ('path' in change && saysTemporary(change) ? bareName(change) : [])),
    );
    return changes.some((change) => {
      if ('path' in change)
        return (
          !this.isOfTemporary(change) && !(change.path.length === 1 && madeTemporary.has(bareName(change)))
        );
      return change.kind === 'object' ? !change.isTemporary : change.kind === 'anything' && change.hitsTables;
    });
  }

  areDefinitionsUnchangedSince(time: number): boolean {
    return this.log.isUnchangedSince(time, [DEFINITIONS]);
  }

  /** See `ChangeLog.mayShowDeletedRows`. */
  mayShowDeletedRows(name: string, since?: number): boolean {
    return this.log.mayShowDeletedRows(name, since);
  }

  /** For the `work` of `record`: whether another connection has written to its table since `time`, or is doing so. */
  hasConcurrentWrite([change]: readonly Change[], time: number, isInTransaction: boolean): boolean {
    // Outside a transaction, the log counts this write too as in progress.
    return (
      change !== undefined &&
      'path' in change &&
      this.log.writesSince(time, bareName(change)) > (isInTransaction ? 0 : 1)
    );
  }

  /** What a statement can change, judged from its text alone. */
  changesOf(statement: Statement): readonly Change[] {
    return changesOf(statement, (name) => this.prepared.get(name));
  }

  /** Corrects the `changes` that the text suggested, now that DuckDB has told the statement's `type`. */
  confirm(
    statement: Statement,
    changes: readonly Change[],
    type: StatementType | undefined,
  ): readonly Change[] {
    const { text, keyword } = statement;
    if (keyword === 'PREPARE' || keyword === 'EXPLAIN') this.notePrepared(statement);
    if (STORES_REJECTS.test(text)) {
      this.ownStateVersion++;
      this.mayHaveOwnObjects = true;
    }
    const typeName = type === undefined ? '' : duckdb.StatementType[type];
    if (typeName === 'ATTACH') this.log.hasAttached = true;
    // Many PRAGMAs are only queries.
    if (keyword === 'PRAGMA' && typeName === 'SELECT') return [];
    return changes.length === 0 && /^(INSERT|UPDATE|DELETE|MERGE_INTO)$/.test(typeName) ? ANYTHING : changes;
  }

  /** Any database that was attached may keep its tables as files in a store. */
  mayWriteFiles({ text, keyword }: Statement, type: StatementType): boolean {
    const typeName = duckdb.StatementType[type];
    if (typeName === 'COPY' || typeName === 'EXPORT') return true;
    if (!this.log.hasAttached) return false;
    return WRITING_TYPE.test(typeName) || keyword === 'CHECKPOINT' || REWRITES_FILES.test(text);
  }

  /** Runs `work` and logs its changes. `hasChanged` tells from the outcome whether it made any. */
  async record<T>(
    changes: readonly Change[],
    isInTransaction: boolean,
    work: () => Promise<T>,
    hasChanged: (outcome: T) => boolean,
  ): Promise<T> {
    if (changes.length === 0) return work();
    this.noteOwnState(changes);
    for (const change of changes)
      if ('path' in change && change.formerName !== undefined)
        this.log.noteRename(change.formerName, bareName(change));
    // A setting or an unrecognised change may take effect at once, even inside a transaction.
    const end = this.log.begin(isInTransaction ? changes.filter((change) => !('path' in change)) : changes);
    let outcome: T;
    this.isWriting = true;
    try {
      outcome = await work();
    } catch (error) {
      end(true);
      throw error;
    } finally {
      this.isWriting = false;
    }
    const made = hasChanged(outcome) ? changes : [];
    end(made.length > 0);
    if (isInTransaction) this.defer(made);
    else this.announce(made);
    return outcome;
  }

  async recordCommit<T>(commit: () => Promise<T>): Promise<T> {
    const changes = [...this.uncommitted.values()];
    const end = this.log.begin(changes);
    const outcome = await commit().finally(() => end(true));
    this.uncommitted.clear();
    this.announce(changes);
    return outcome;
  }

  recordRollback(): void {
    const changes = [...this.uncommitted.values()];
    this.noteOwnState(changes);
    this.log.note(changes.filter(({ kind }) => kind === 'anything'));
    this.uncommitted.clear();
  }

  /** On a connection that is like a new one, a table is temporary only if its statement says so. */
  private noteOwnState(changes: readonly Change[]): void {
    const isShared = (change: Change): boolean =>
      change.kind === 'rows' ||
      (change.kind === 'object' && this.ownStateVersion === 0 && !change.isTemporary) ||
      (change.kind === 'definition' && this.ownStateVersion === 0 && !saysTemporary(change));
    const own = changes.filter((change) => !isShared(change));
    if (own.length > 0) this.ownStateVersion++;
    if (own.some(({ kind }) => kind !== 'settings')) this.mayHaveOwnObjects = true;
    if (changes.some(({ kind }) => kind !== 'rows')) this.definitionsVersion++;
    if (changes.some(({ kind }) => kind === 'anything')) this.routinesVersion++;
  }

  private defer(changes: readonly Change[]): void {
    for (const change of changes) this.uncommitted.set(JSON.stringify(change), change);
    if (this.uncommitted.size > TRACKED_MAX) this.uncommitted = new Map([['', ANYTHING[0]!]]);
  }

  /** A PREPARE that fails leaves the older statement of its name, so the changes of both count. */
  private notePrepared(statement: Statement): void {
    const { name, changes = [] } = preparedBy(statement) ?? {};
    if (name === undefined) return;
    const older = this.prepared.get(name);
    const isSame = !older || JSON.stringify(older) === JSON.stringify(changes);
    if (older || this.prepared.size < TRACKED_MAX) this.prepared.set(name, isSame ? changes : ANYTHING);
  }

  /** No one else can see a temporary table, so its changes are not announced. */
  private announce(changes: readonly Change[]): void {
    const shared: Change[] = [];
    for (const change of changes) {
      if ('path' in change) this.noteTemporaryName(change);
      if (!('path' in change && this.isOfTemporary(change))) shared.push(change);
    }
    this.log.announce(shared);
  }

  /** A later DROP or ALTER of that name may have removed the temporary table. When in doubt, a change is announced. */
  private noteTemporaryName(change: TableChange): void {
    if (change.kind !== 'definition') return;
    const name = bareName(change);
    if (!change.isTemporary) this.temporaryNames.delete(name);
    else if (this.temporaryNames.size < TRACKED_MAX) this.temporaryNames.add(name);
  }

  private isOfTemporary(change: TableChange): boolean {
    return saysTemporary(change) || (change.path.length === 1 && this.temporaryNames.has(bareName(change)));
  }
}

function bareName({ path }: TableChange): string {
  return path.at(-1)!.toLowerCase();
}

function saysTemporary({ isTemporary, path }: TableChange): boolean {
  return isTemporary === true || (path.length > 1 && /^(pg_)?temp$/i.test(path[0]!));
}

/** False when the result shows that the statement found nothing to do. */
export function hasChangedAnything([change]: readonly Change[], result: Result): boolean {
  if (change?.kind === 'rows' && duckdb.result_return_type(result) === duckdb.ResultType.CHANGED_ROWS)
    return duckdb.rows_changed(result) > 0;
  const isCreate = duckdb.result_statement_type(result) === duckdb.StatementType.CREATE;
  return !(
    change?.kind === 'definition' &&
    change.isConditional &&
    isCreate &&
    duckdb.row_count(result) === 0
  );
}
