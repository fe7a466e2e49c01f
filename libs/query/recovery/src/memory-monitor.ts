import { DomainError, type Logger } from '#platform/common';
import type { ActiveStatements } from './active-statements.js';
import type { RestartRequest } from './restart-request.js';

const MIB = 2 ** 20;

/** For what DuckDB allocates without counting it, and for the program itself. */
const LIMIT_FACTOR = 1.25;
const OVERHEAD_BYTES = 1024 * MIB;
/** A growing list doubles and is copied before an interrupt is noticed, so memory can briefly triple without need of a restart. */
const RESTART_FACTOR = 3;

/** Shares of the machine's or the container's memory, so that we act before the kernel does. */
const INTERRUPT_SHARE = 0.9;
const RESTART_SHARE = 0.95;

/** DuckDB does not say whose memory it is. So short statements, which cannot have taken much, are spared at first. */
const SHORT_STATEMENT_MS = 1000;
const SPARING_MS = 2000;
const OVER_CEILING_MS_MAX = 10_000;

export interface Ceilings {
  readonly interruptAt: number;
  readonly restartAt: number;
}

/** In bytes. `nodeBytes` is what JavaScript holds, such as cached results and uploads, which have limits of their own. */
export function ceilingsFor(memoryLimit: number, nodeBytes: number, totalBytes: number): Ceilings {
  const allowed = memoryLimit * LIMIT_FACTOR + OVERHEAD_BYTES;
  return {
    interruptAt: Math.min(allowed + nodeBytes, totalBytes * INTERRUPT_SHARE),
    restartAt: Math.min(allowed * RESTART_FACTOR + nodeBytes, totalBytes * RESTART_SHARE),
  };
}

/** Keeps resident memory under a ceiling. DuckDB's limit misses some of its memory, such as the state of `median`. */
export class MemoryMonitor {
  /** DuckDB's memory limit, in bytes. */
  memoryLimit: number = Infinity;
  private overSince: number | undefined;

  constructor(
    private readonly statements: ActiveStatements,
    private readonly totalBytes: number,
    /** Gives freed memory back to the system. */
    private readonly reclaim: () => void,
    private readonly logger: Logger,
  ) {}

  check(): RestartRequest | undefined {
    const resident = process.memoryUsage.rss();
    const lowest = ceilingsFor(this.memoryLimit, 0, this.totalBytes).interruptAt;
    // Allocators keep freed pages for a while, which alone can take an ordinary large join to the ceiling.
    if (resident > (Math.min(this.memoryLimit, lowest) + lowest) / 2) this.reclaim();
    // Most checks end here, without the slower count of what JavaScript holds.
    const ceilings = resident > lowest ? this.ceilingsPassedBy(resident) : undefined;
    if (!ceilings) return (this.overSince = undefined);

    const state = `The server holds ${spell(resident)}, over its ceiling of ${spell(ceilings.interruptAt)}`;
    if (this.overSince === undefined)
      this.logger.warn({ reason: `${state}.` }, 'Interrupting statements to free memory');
    const overMs = performance.now() - (this.overSince ??= performance.now());
    const isUrgent = resident > ceilings.restartAt;
    if (isUrgent || overMs > OVER_CEILING_MS_MAX)
      return { cause: 'memory', detail: `${state}, and interrupts did not free enough.`, isUrgent };

    const error = new DomainError(
      'out_of_memory',
      `${state}, so this statement was interrupted (--memory-limit).`,
    );
    for (const statement of this.statements.olderThan(overMs < SPARING_MS ? SHORT_STATEMENT_MS : 0))
      statement.cancel(error);
    return undefined;
  }

  private ceilingsPassedBy(resident: number): Ceilings | undefined {
    const { heapTotal, external } = process.memoryUsage();
    const ceilings = ceilingsFor(this.memoryLimit, heapTotal + external, this.totalBytes);
    return resident > ceilings.interruptAt ? ceilings : undefined;
  }
}

function spell(bytes: number): string {
  return `${Math.round(bytes / MIB)} MiB`;
}
