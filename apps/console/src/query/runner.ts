import { batchesOf, type Download, type Queryable, type QueryStatus, type Session } from '#client';
import { client, hasCode } from '../api/server.js';
import { Pace } from './result/pace.js';
import { Rows } from './result/rows.js';
import { isQuery, lastStatement, needsSession } from './statements.js';

/** The most that a browser tab holds comfortably. Larger results can be downloaded. */
const ROWS_MAX = 5_000_000;
const BYTES_MAX = 512_000_000;
const PUBLISH_EVERY_MS = 150;

const SESSION_LOST =
  'Your session has ended, with its temporary tables and settings. If it had a transaction open, that was rolled back. Statements now commit by themselves.';

export interface Run {
  readonly id: number;
  readonly sql: string;
  readonly startedAt: number;
  /** `capped` is for a result that had more rows than the page keeps. */
  readonly state: 'queued' | 'running' | 'finished' | 'capped' | 'cancelled' | 'failed';
  /** From 0 to 1, if DuckDB can tell. */
  readonly progress?: number;
  readonly durationMs?: number;
  readonly kind?: Download['kind'];
  readonly rows?: Rows;
  readonly rowCount: number;
  readonly warning?: string;
  readonly error?: Error;
}

export interface RunnerState {
  readonly run?: Run;
  readonly session?: Session;
  /** Tells the user what was lost when a session ended. Shown until the next run. */
  readonly notice?: string;
}

export function isUnderWay(run: Run | undefined): boolean {
  return run?.state === 'queued' || run?.state === 'running';
}

/** Runs one query at a time, and tells its listeners how far that is. */
export class Runner {
  private state: RunnerState;
  private stopper: AbortController | undefined;
  private readonly listeners: Set<() => void> = new Set();

  /** `hadSession` is for a page that was left, or whose login ended, while it had one. */
  constructor(hadSession: boolean) {
    this.state = hadSession ? { notice: SESSION_LOST } : {};
  }

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  readonly snapshot = (): RunnerState => this.state;

  /** Where SQL sees the same temporary tables and settings as the next run will. */
  get connection(): Queryable {
    return this.state.session ?? client;
  }

  /** Resolves with the run as it ended, whichever way that was. */
  async start(sql: string): Promise<Run> {
    const { signal } = (this.stopper = new AbortController());
    const startedAt = performance.now();
    this.publish({
      notice: undefined,
      run: { id: (this.state.run?.id ?? 0) + 1, sql, startedAt, state: 'running', rowCount: 0 },
    });
    const ending = await this.read(sql, signal).then(
      (state): Partial<Run> => ({ state }),
      (error: Error): Partial<Run> => (signal.aborted ? { state: 'cancelled' } : { state: 'failed', error }),
    );
    if (this.state.session && hasCode(ending.error, 'not_found'))
      this.publish({ session: undefined, notice: SESSION_LOST });
    return this.update({ ...ending, durationMs: performance.now() - startedAt });
  }

  cancel(): void {
    this.stopper?.abort();
  }

  /** Rolls back its transaction. */
  async endSession(): Promise<void> {
    this.cancel();
    try {
      const { rolledBack } = await this.state.session!.close();
      this.publish({
        session: undefined,
        notice: rolledBack ? 'The open transaction was rolled back.' : undefined,
      });
    } catch (error) {
      if (!hasCode(error, 'not_found')) throw error;
      this.publish({ session: undefined, notice: SESSION_LOST });
    }
  }

  /** Call it when the page unloads. An open transaction would otherwise block other writers for hours. */
  abandon(): void {
    this.cancel();
    // If the login has ended, so has the session.
    this.state.session?.close().catch(() => undefined);
  }

  private async read(sql: string, signal: AbortSignal): Promise<'finished' | 'capped'> {
    // Open a session only when the SQL needs one: it is tied to one replica, and ends when idle.
    if (!this.state.session && needsSession(sql)) this.publish({ session: await client.openSession() });
    const { kind, bytes } = await this.connection.download(sql, 'arrow', {
      signal,
      onProgress: (status: QueryStatus) => this.update(status as Partial<Run>),
      onWarning: (warning) => this.update({ warning }),
    });
    const pace = new Pace(signal);
    let rows: Rows | undefined;
    let [publishAt, isCapped] = [0, false];
    for await (const batch of batchesOf(bytes)) {
      isCapped = rows !== undefined && (rows.count >= ROWS_MAX || rows.bytes >= BYTES_MAX);
      // Stopping early would cancel the statement, so a write with RETURNING is read to its end.
      if (isCapped && isQuery(lastStatement(sql)!)) break;
      if (!rows) rows = new Rows(batch);
      else if (!isCapped) rows.add(batch);
      if (performance.now() >= publishAt) {
        this.update({ state: 'running', kind, rows });
        publishAt = performance.now() + PUBLISH_EVERY_MS;
      }
      await pace.yieldIfDue();
    }
    return isCapped ? 'capped' : 'finished';
  }

  private update(change: Partial<Run>): Run {
    const run = { ...this.state.run!, ...change };
    this.publish({ run: { ...run, rowCount: run.rows?.count ?? 0 } });
    return this.state.run!;
  }

  private publish(change: RunnerState): void {
    this.state = { ...this.state, ...change };
    for (const listener of this.listeners) listener();
  }
}
