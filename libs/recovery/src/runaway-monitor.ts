import type { ActiveStatement } from './active-statements.js';
import type { RestartRequest } from './restart-request.js';

/** DuckDB looks for an interrupt between chunks of rows, which it usually reaches within milliseconds. */
const ABANDON_READ_MS = 500;
/** Longer, since a write may be committing, and its client had better learn how that ended. */
const ABANDON_WRITE_MS = 2000;

const COMPUTING_MS_MAX = 15_000;
/** One that only waits, as for an object store, costs a thread and no CPU, and usually ends by itself. */
const WAITING_MS_MAX = 10 * 60_000;
/** Each holds one of the spare threads, without which the server could answer no one. */
const RUNAWAYS_MAX = 8;

const CPU_SAMPLE_MS = 1000;
/** Of one core. A statement that computes takes more than this even on a crowded machine. */
const BUSY_SHARE = 0.1;

/** Looks for statements that go on after they were cancelled or timed out. */
export class RunawayMonitor {
  private sample: { readonly at: number; readonly cpu: NodeJS.CpuUsage } | undefined;
  private lastIdleAt: number = 0;

  check(statements: readonly ActiveStatement[]): RestartRequest | undefined {
    const runaways = statements.filter(
      (statement) =>
        overrunMs(statement) > (statement.connection?.isWriting ? ABANDON_WRITE_MS : ABANDON_READ_MS),
    );
    if (runaways.length === 0) return (this.sample = undefined);
    for (const statement of runaways) statement.abandon?.();

    const limitMs = this.busyMs() > COMPUTING_MS_MAX ? COMPUTING_MS_MAX : WAITING_MS_MAX;
    const overdue = runaways.filter((statement) => overrunMs(statement) > limitMs);
    if (overdue.length > 0)
      return {
        cause: 'runaway_query',
        detail: `A statement did not stop within ${limitMs / 1000} s of its interrupt.`,
        culprits: overdue,
      };
    const lasting = runaways.filter((statement) => overrunMs(statement) > COMPUTING_MS_MAX);
    if (lasting.length < RUNAWAYS_MAX) return undefined;
    return {
      cause: 'runaway_query',
      detail: `${lasting.length} statements did not stop for their interrupts.`,
    };
  }

  /** For how long the process has been computing without a pause. No system tells what one statement takes. */
  private busyMs(): number {
    const [now, sample] = [performance.now(), this.sample];
    if (!sample || now - sample.at >= CPU_SAMPLE_MS) {
      const { user, system } = process.cpuUsage(sample?.cpu);
      if (!sample || (user + system) / 1000 < (now - sample.at) * BUSY_SHARE) this.lastIdleAt = now;
      this.sample = { at: now, cpu: process.cpuUsage() };
    }
    return now - this.lastIdleAt;
  }
}

function overrunMs({ connection }: ActiveStatement): number {
  return connection?.interruptedMs ?? 0;
}
