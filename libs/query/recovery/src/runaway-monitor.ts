import type { ActiveStatement } from './active-statements.js';
import { BusyThreads } from './busy-threads.js';
import type { RestartRequest } from './restart-request.js';

/** DuckDB looks for an interrupt between chunks of rows, which it usually reaches within milliseconds. */
const ABANDON_READ_MS = 500;
/** Longer, since a write may be committing, and its client had better learn how that ended. */
const ABANDON_WRITE_MS = 2000;

const COMPUTING_MS_MAX = 15_000;
/** For a commit, and for a statement that only waits, as for an object store. Those usually end by themselves. */
const WAITING_MS_MAX = 10 * 60_000;
/** Each runaway statement holds one of the spare threads, without which the server could answer no one. */
const RUNAWAYS_MAX = 8;

/** Looks for statements that go on after they were cancelled or timed out. */
export class RunawayMonitor {
  private threads: BusyThreads | undefined;

  check(statements: readonly ActiveStatement[]): RestartRequest | undefined {
    const overrunning = statements.filter(
      (statement) =>
        overrunMs(statement) > (statement.connection?.isWriting ? ABANDON_WRITE_MS : ABANDON_READ_MS),
    );
    if (overrunning.length === 0) return (this.threads = undefined);
    // A commit is never abandoned: its client must learn how it ended.
    const runaways = overrunning.filter(({ connection }) => !connection?.isEndingTransaction);
    for (const statement of runaways) statement.abandon?.();

    const isComputing = (this.threads ??= new BusyThreads()).longestRunMs() > COMPUTING_MS_MAX;
    const lasting = runaways.filter((statement) => overrunMs(statement) > COMPUTING_MS_MAX);
    if (isComputing && lasting.length > 0) return restartFor('A statement', COMPUTING_MS_MAX, lasting);
    if (lasting.length >= RUNAWAYS_MAX)
      return restartFor(`${lasting.length} statements`, COMPUTING_MS_MAX, []);
    const overdue = overrunning.filter((statement) => overrunMs(statement) > WAITING_MS_MAX);
    return overdue.length > 0 ? restartFor('A statement', WAITING_MS_MAX, overdue) : undefined;
  }
}

function restartFor(subject: string, limitMs: number, culprits: readonly ActiveStatement[]): RestartRequest {
  return {
    cause: 'runaway_query',
    detail: `${subject} did not stop within ${limitMs / 1000} s of the interrupt.`,
    culprits,
  };
}

function overrunMs({ connection }: ActiveStatement): number {
  return connection?.interruptedMs ?? 0;
}
