import type { Change } from '#engine/sql';
import type { AttachedLake } from '../attached-lake.js';

/** What a result can depend on: a table or view by its bare name in small letters, or one of the symbols below. */
export type Subject = string | symbol;

export const SETTINGS: unique symbol = Symbol('any setting');
export const DEFINITIONS: unique symbol = Symbol('the definition of any table or view');
export const OTHER_OBJECTS: unique symbol = Symbol('any schema, sequence or index');
const ANYTHING = Symbol('anything');
const ANY_DELETION = Symbol('a deletion from any table');

/** A user of DuckDB, which sees the database as it was when its transaction or statement began. */
export interface SnapshotHolder {
  /** The log's time from before it began. Undefined while it has neither. */
  readonly snapshotTime: number | undefined;
  readonly hasTransaction?: boolean;
}

/** The name of a table that a commit has changed, as it was written. Absent when it may be any. */
export type TableListener = (path: readonly string[] | undefined) => void;

/** Past this, the log forgets all names and treats everything as changed. */
const NAMES_KEPT_MAX = 100_000;

/**
 * When each thing last changed, by a clock that counts changes. Tables go by their bare name, whatever their
 * schema, so that no name has to be resolved to know that a cached result is still valid.
 */
export class ChangeLog {
  now: number = 0;
  lake: AttachedLake | undefined;
  /** Whether any database was ever attached, the lake included. */
  hasAttached: boolean = false;
  readonly snapshotHolders: Set<SnapshotHolder> = new Set();
  private readonly changedAt: Map<Subject, number> = new Map();
  private readonly inProgress: Map<Subject, number> = new Map();
  private readonly listeners: Set<TableListener> = new Set();

  /** Whether no change has ended since `time`. One may be in progress, and DuckDB may show it already. */
  noChangeEndedSince(time: number, subjects: readonly Subject[]): boolean {
    if (time === this.now) return true;
    if ((this.changedAt.get(ANYTHING) ?? 0) > time) return false;
    for (const subject of subjects) if ((this.changedAt.get(subject) ?? 0) > time) return false;
    return true;
  }

  /** Whether what was read from `time` on is certain to be what a read would give now. */
  isUnchangedSince(time: number, subjects: readonly Subject[]): boolean {
    const { inProgress } = this;
    if (
      inProgress.size > 0 &&
      (inProgress.has(ANYTHING) || subjects.some((subject) => inProgress.has(subject)))
    )
      return false;
    return this.noChangeEndedSince(time, subjects);
  }

  /** The writes to a table that are in progress, and one more if any has ended since `time`. */
  writesSince(time: number, name: string): number {
    return (this.inProgress.get(name) ?? 0) + Number((this.changedAt.get(name) ?? 0) > time);
  }

  /** Whether a snapshot taken at `oldest` may still show rows that were deleted from a table of this bare name. */
  mayShowDeletedRows(name: string, oldest: number = this.oldestSnapshotTime()): boolean {
    return [ANY_DELETION, deletionsFrom(name)].some(
      (subject) => this.inProgress.has(subject) || (this.changedAt.get(subject) ?? 0) > oldest,
    );
  }

  /** A table takes its deleted rows along to its new name. */
  noteRename(from: string, to: string): void {
    const times = [from, to].map((name) => this.changedAt.get(deletionsFrom(name)) ?? 0);
    this.changedAt.set(deletionsFrom(to), Math.max(...times));
  }

  private oldestSnapshotTime(): number {
    let oldest = this.now;
    for (const { snapshotTime = oldest } of this.snapshotHolders) oldest = Math.min(oldest, snapshotTime);
    return oldest;
  }

  /** Call it before DuckDB can make the changes visible. Call the returned function when the statement or commit has ended. */
  begin(changes: readonly Change[]): (hasChanged: boolean) => void {
    const subjects = new Set(changes.flatMap(subjectsOf));
    for (const subject of subjects) this.inProgress.set(subject, (this.inProgress.get(subject) ?? 0) + 1);
    return (hasChanged) => {
      if (this.changedAt.size > NAMES_KEPT_MAX) {
        this.changedAt.clear();
        this.changedAt.set(ANYTHING, ++this.now).set(ANY_DELETION, this.now);
      }
      for (const subject of subjects) {
        if (hasChanged) this.changedAt.set(subject, ++this.now);
        const left = this.inProgress.get(subject)! - 1;
        if (left > 0) this.inProgress.set(subject, left);
        else this.inProgress.delete(subject);
      }
    };
  }

  /** For changes that are visible already. */
  note(changes: readonly Change[]): void {
    this.begin(changes)(true);
  }

  /** Returns the function that ends the listening. */
  onTableChange(listener: TableListener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Tells the listeners of committed changes. */
  announce(changes: readonly Change[]): void {
    if (this.listeners.size === 0) return;
    const isAny = changes.some((change) => change.kind === 'anything' && change.hitsTables);
    const paths = new Map(
      changes.flatMap((change) =>
        'path' in change ? [[change.path.join('\0').toLowerCase(), change.path] as const] : [],
      ),
    );
    for (const path of isAny ? [undefined] : paths.values())
      for (const listener of this.listeners) listener(path);
  }
}

function subjectsOf(change: Change): Subject[] {
  if (change.kind === 'object') return [OTHER_OBJECTS];
  if (change.kind === 'settings') return [SETTINGS];
  if (change.kind === 'anything') return change.hitsTables ? [ANYTHING, ANY_DELETION] : [ANYTHING];
  const name = change.path.at(-1)!.toLowerCase();
  if (change.kind === 'definition') return [name, definitionOf(name), DEFINITIONS];
  return change.mayDelete ? [name, deletionsFrom(name)] : [name];
}

function deletionsFrom(name: string): Subject {
  return `\0\0${name.toLowerCase()}`;
}

/** The subject for the definition of a table or view, apart from its rows. No real name holds a NUL. */
export function definitionOf(name: string): Subject {
  return `\0${name.toLowerCase()}`;
}
