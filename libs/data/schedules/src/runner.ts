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

type Ending = Pick<Run, 'state'> & Partial<Pick<Run, 'startedAt' | 'finishedAt' | 'rows' | 'error'>>;

const MESSAGE_LENGTH_MAX = 2000;
const RECORD_RETRY_MS = 500;

/** For a run whose SQL never reached the query door. */
const PUT_BACK: Ending = { state: 'queued', startedAt: null };

/** Runs the SQL of schedules on this replica, and writes down what came of it. */
@Injectable()
export class Runner {
  private readonly running: Map<string, AbortController> = new Map();

  constructor(
    private readonly metadata: Metadata,
    private readonly authenticator: Authenticator,
    private readonly queries: QueryPipeline,
    private readonly lifecycle: LifecycleService,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** `stopping` does not end the SQL: the query door gives it a grace period. */
  async runDue(scheduleId: string, stopping: AbortSignal): Promise<void> {
    const claim = await this.metadata.transaction((db) => claimRun(db, scheduleId));
    if (!claim) return;
    const cancel = new AbortController();
    this.running.set(claim.run.id, cancel);
    try {
      const tag = newTag();
      const ending = await this.execute(claim, cancel.signal, tag);
      // Only the code: a message can quote data.
      if (ending.error)
        this.logger.warn(
          { schedule: claim.schedule.name, code: ending.error.code, requestId: tag.id },
          'A scheduled run failed',
        );
      await this.record(claim.run.id, ending, stopping);
    } finally {
      this.running.delete(claim.run.id);
    }
  }

  /** Shows that this replica's runs go on, and cancels those whose schedules are gone. */
  async showLife(): Promise<void> {
    const runs = [...this.running];
    if (runs.length === 0) return;
    const kept = await this.metadata.use((db) => keepAlive(db, [...this.running.keys()]));
    for (const [id, cancel] of runs)
      if (!kept.includes(id)) cancel.abort(new DomainError('cancelled', 'The schedule was deleted.'));
  }

  private async execute({ schedule, run }: Claim, signal: AbortSignal, tag: RequestTag): Promise<Ending> {
    const sql = withPlannedTime(schedule.sql, run.plannedAt);
    let hasBegun = false;
    try {
      const caller = await this.authenticator.forJob({ id: schedule.ownerId, name: schedule.ownerName });
      if (this.lifecycle.phase === 'stopping') return PUT_BACK;
      hasBegun = true;
      const rows = await this.queries.run(caller, { sql, signal, tag, skipsCache: true }, async (result) => {
        await result.drain();
        return result.countRows();
      });
      return { state: 'succeeded', finishedAt: new Date(), rows, error: null };
    } catch (thrown) {
      const { code, message } = toDomainError(thrown, this.logger, tag);
      if (code === 'unavailable' && !hasBegun) return PUT_BACK;
      const isCutOff = code === 'unavailable' && this.lifecycle.phase === 'stopping';
      return {
        state: isCutOff ? 'interrupted' : 'failed',
        finishedAt: new Date(),
        error: { code, message: storable(maskMessage(message, sql)) },
      };
    }
  }

  /** Waits out an outage of Postgres, or a run that succeeded would show as cut off. */
  private async record(id: string, ending: Ending, stopping: AbortSignal): Promise<void> {
    for (;;) {
      try {
        await this.metadata.use((db) => db.update(Run, id, ending));
        return;
      } catch (error) {
        if (stopping.aborted || !(error instanceof DomainError)) throw error;
      }
      await sleep(RECORD_RETRY_MS);
    }
  }
}

/** Postgres holds neither NUL nor half a surrogate pair. */
function storable(message: string): string {
  return message.slice(0, MESSAGE_LENGTH_MAX).toWellFormed().replaceAll('\0', '\uFFFD');
}
