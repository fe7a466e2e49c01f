// The status of one source on this replica.
import type { Difference } from './files/difference.js';
import type { Postponement } from './files/settle-tracker.js';
import type { Column, SchemaChange } from './tables/columns.js';

export interface TableContents {
  /** Null for a view that would take too long to count. */
  readonly rows: number | null;
  /** The total size of the files. */
  readonly bytes: number | null;
  readonly files: number;
  readonly columns: readonly Column[];
  readonly guesses: readonly string[];
  readonly loadedAt: string;
}

export interface Load {
  readonly contents: TableContents;
  readonly difference: Difference;
  readonly schemaChanges: readonly SchemaChange[];
}

/** The outcome of a check that did not fail. */
export interface CheckOutcome {
  /** Set if the table now has all the files that are complete. */
  readonly checked?: { readonly warnings: readonly string[] };
  readonly load?: Load;
  readonly wait?: Postponement;
}

export const TRIGGERS = [
  'start',
  'definition',
  'request',
  'timer',
  'files',
  'source',
  'credentials',
  'retry',
] as const;
export type Trigger = (typeof TRIGGERS)[number];

/** A history entry: a load or a failure. */
export interface Run {
  readonly trigger: Trigger;
  readonly startedAt: string;
  readonly durationMs: number;
  readonly outcome: 'loaded' | 'failed';
  readonly error: string | null;
  readonly rows: number | null;
  readonly files: Readonly<Record<keyof Difference, number>> | null;
  readonly schemaChanges: readonly SchemaChange[];
}

export interface StatusView extends Omit<TableContents, 'loadedAt'> {
  readonly state: 'loading' | 'ready' | 'failed';
  readonly progress: number | null;
  readonly error: string | null;
  readonly waitingFor: string | null;
  readonly warnings: readonly string[];
  readonly lastLoadAt: string | null;
  readonly lastSuccessAt: string | null;
  readonly schemaChanges: readonly (SchemaChange & { readonly at: string })[];
  readonly runs: readonly Run[];
}

const RUNS_KEPT = 20;
const SCHEMA_CHANGES_KEPT = 100;

const NO_CONTENTS = { rows: null, bytes: null, files: 0, columns: [], guesses: [], loadedAt: null } as const;

export class SourceStatus {
  /** Undefined while there is no table. */
  contents: TableContents | undefined;
  /** Set during a load. */
  progress: (() => number | undefined) | undefined;
  private error: string | null = null;
  private waitingFor: string | null = null;
  private warnings: readonly string[] = [];
  private lastSuccessAt: string | null = null;
  private schemaChanges: StatusView['schemaChanges'] = [];
  private runs: readonly Run[] = [];

  succeed({ checked, load, wait }: CheckOutcome, trigger: Trigger, startedAt: Date): Run | undefined {
    this.waitingFor = wait?.reason ?? null;
    if (!checked) return undefined;
    const at = new Date().toISOString();
    [this.error, this.warnings, this.lastSuccessAt] = [null, checked.warnings, at];
    if (!load) return undefined;
    const { contents, difference, schemaChanges } = load;
    this.contents = contents;
    this.schemaChanges = [...schemaChanges.map((change) => ({ at, ...change })), ...this.schemaChanges].slice(
      0,
      SCHEMA_CHANGES_KEPT,
    );
    const { added, changed, removed } = difference;
    const files = { added: added.length, changed: changed.length, removed: removed.length };
    return this.addRun(trigger, startedAt, {
      outcome: 'loaded',
      error: null,
      rows: contents.rows,
      files,
      schemaChanges,
    });
  }

  /** A repeat of the same error adds no history entry, unless the check was requested. */
  fail(error: string, trigger: Trigger, startedAt: Date): Run | undefined {
    const isNew = error !== this.error || trigger === 'request';
    [this.error, this.waitingFor] = [error, null];
    if (!isNew) return undefined;
    return this.addRun(trigger, startedAt, {
      outcome: 'failed',
      error,
      rows: null,
      files: null,
      schemaChanges: [],
    });
  }

  /** `isAwaited` means that a requested check has not finished yet. */
  view(isAwaited: boolean, moreWarnings: readonly string[]): StatusView {
    const { error, waitingFor, lastSuccessAt, schemaChanges, runs } = this;
    const { loadedAt, ...contents } = this.contents ?? NO_CONTENTS;
    const isBusy = isAwaited || (error === null && (this.progress !== undefined || !this.contents));
    return {
      state: isBusy ? 'loading' : error === null ? 'ready' : 'failed',
      progress: this.progress?.() ?? null,
      error,
      waitingFor,
      warnings: [...this.warnings, ...moreWarnings],
      ...contents,
      lastLoadAt: loadedAt,
      lastSuccessAt,
      schemaChanges,
      runs,
    };
  }

  private addRun(
    trigger: Trigger,
    startedAt: Date,
    rest: Omit<Run, 'trigger' | 'startedAt' | 'durationMs'>,
  ): Run {
    const run = {
      trigger,
      startedAt: startedAt.toISOString(),
      durationMs: Date.now() - startedAt.getTime(),
      ...rest,
    };
    this.runs = [run, ...this.runs].slice(0, RUNS_KEPT);
    return run;
  }
}
