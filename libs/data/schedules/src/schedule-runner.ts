import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { maskMessage } from '#engine/sql';
import { Authenticator } from '#identity/auth';
import { DomainError, type Logger, LOGGER, newTag, type RequestTag, toDomainError } from '#platform/common';
import { Metadata } from '#platform/metadata';
import { LifecycleService, QueryPipeline } from '#query/pipeline';
import { Run } from './entities.js';
import { type Claim, claimRun, keepAlive } from './history.js';
import { withPlannedTime } from './statement.js';

type RunOutcome = Pick<Run, 'state'> & Partial<Pick<Run, 'startedAt' | 'finishedAt' | 'rows' | 'error'>>;

const MESSAGE_LENGTH_MAX = 2000;
const RECORD_RETRY_MS = 500;

/** For a run whose SQL never reached the query pipeline. */
const REQUEUE: RunOutcome = { state: 'queued', startedAt: null };

/** Runs the SQL of schedules on this replica, and records the outcome. */
@Injectable()
export class ScheduleRunner {
  private readonly running: Map<string, AbortController> = new Map();

  constructor(
    private readonly metadata: Metadata,
    private readonly authenticator: Authenticator,
    private readonly queries: QueryPipeline,
    private readonly lifecycle: LifecycleService,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** `stopping` does not cancel the SQL: the query pipeline gives it a grace period. */
  async runDue(scheduleId: string, stopping: AbortSignal): Promise<void> {
    const claim = await this.metadata.transaction((db) => claimRun(db, scheduleId));
    if (!claim) return;
    const cancel = new AbortController();
    this.running.set(claim.run.id, cancel);
    try {
      const tag = newTag();
      const outcome = await this.execute(claim, cancel.signal, tag);
      // Log only the code, since the message can quote data.
      if (outcome.error)
        this.logger.warn(
          { schedule: claim.schedule.name, code: outcome.error.code, requestId: tag.id },
          'A scheduled run failed',
        );
      await this.record(claim.run.id, outcome, stopping);
    } finally {
      this.running.delete(claim.run.id);
    }
  }

  /** Records a heartbeat for this replica's runs, and cancels those whose schedules were deleted. */
  async heartbeat(): Promise<void> {
    const runs = [...this.running];
    if (runs.length === 0) return;
    const existing = await this.metadata.use((db) => keepAlive(db, [...this.running.keys()]));
    for (const [id, cancel] of runs)
      if (!existing.includes(id)) cancel.abort(new DomainError('cancelled', 'The schedule was deleted.'));
  }

  private async execute({ schedule, run }: Claim, signal: AbortSignal, tag: RequestTag): Promise<RunOutcome> {
    const sql = withPlannedTime(schedule.sql, run.plannedAt);
    let hasBegun = false;
    try {
      const caller = await this.authenticator.forJob({ id: schedule.ownerId, name: schedule.ownerName });
      if (this.lifecycle.phase === 'stopping') return REQUEUE;
      hasBegun = true;
      const rows = await this.queries.run(caller, { sql, signal, tag, skipsCache: true }, async (result) => {
        await result.drain();
        return result.countRows();
      });
      return { state: 'succeeded', finishedAt: new Date(), rows, error: null };
    } catch (thrown) {
      const { code, message } = toDomainError(thrown, this.logger, tag);
      if (code === 'unavailable' && !hasBegun) return REQUEUE;
      const isInterrupted = code === 'unavailable' && this.lifecycle.phase === 'stopping';
      return {
        state: isInterrupted ? 'interrupted' : 'failed',
        finishedAt: new Date(),
        error: { code, message: storable(maskMessage(message, sql)) },
      };
    }
  }

  /** Retries through a Postgres outage. Otherwise a run that succeeded would be shown as interrupted. */
  private async record(id: string, outcome: RunOutcome, stopping: AbortSignal): Promise<void> {
    for (;;) {
      try {
        await this.metadata.use((db) => db.update(Run, id, outcome));
        return;
      } catch (error) {
        if (stopping.aborted || !(error instanceof DomainError)) throw error;
      }
      await sleep(RECORD_RETRY_MS);
    }
  }
}

/** Postgres cannot store NUL or a lone surrogate. */
function storable(message: string): string {
  return message.slice(0, MESSAGE_LENGTH_MAX).toWellFormed().replaceAll('\0', '\uFFFD');
}
