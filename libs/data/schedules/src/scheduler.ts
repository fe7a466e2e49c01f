import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { coalesced, type Logger, LOGGER, logDeferred, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { type JobQueue, Jobs } from '#platform/jobs';
import { type Db, Metadata, PgNotifications } from '#platform/metadata';
import { interruptAbandonedRuns } from './history.js';
import { ScheduleRunner } from './schedule-runner.js';

const TOPIC = 'schedules';
const CHECK_EVERY_MS = 2000;

/** A replica that sends no heartbeat for this long counts as dead. */
const LEASE_MS = 20_000;

/** A job that is still due after this long is added again, since the queue may have lost it. */
const ADD_AGAIN_MS = 5000;
const UPCOMING_MAX = 100;

/** Bounded, so that one source that never finishes loading cannot block all schedules. */
const PRELOAD_WAIT_MS = 600_000;

/** The schedules that are not running, ordered by the time of their next run. */
const UPCOMING = `
  SELECT id, min(at) AS at FROM (
    SELECT id, next_run_at AS at FROM perigee.schedules WHERE NOT is_paused AND next_run_at IS NOT NULL
    UNION ALL SELECT schedule_id, planned_at FROM perigee.schedule_runs WHERE state = 'queued'
  ) planned
  WHERE id NOT IN (SELECT schedule_id FROM perigee.schedule_runs WHERE state = 'running')
  GROUP BY id ORDER BY at LIMIT ${UPCOMING_MAX}`;

/** Adds a job for each schedule that is due. The job checks Postgres again, so a duplicate is harmless. */
@Injectable()
export class Scheduler {
  private readonly queue: JobQueue<string>;
  /**
   * With the built-in Postgres there is no other replica, so any run marked as running at start-up is dead.
   */
  private readonly isOnlyReplica: boolean;
  /** When a job was last added, for each schedule and time that is due. */
  private added: Map<string, number> = new Map();
  private stage: 'new' | 'started' | 'stopped' = 'new';
  private preloading: Promise<void> | undefined;
  private readonly checkSoon: () => Promise<void> = coalesced(async () => {
    await this.preloading;
    if (this.stage === 'started') await this.check().catch(this.logFailure);
  });
  private wakeTimer: NodeJS.Timeout | undefined;
  private stopWatching: (() => Promise<void>) | undefined;

  constructor(
    jobs: Jobs,
    private readonly runner: ScheduleRunner,
    private readonly metadata: Metadata,
    private readonly notices: PgNotifications,
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.isOnlyReplica = settings.metadataUrl === undefined;
    this.queue = jobs.open<string>(
      {
        name: 'schedules',
        scope: this.isOnlyReplica ? 'replica' : 'cluster',
        attempts: 1,
        backoffMs: 0,
        leaseMs: LEASE_MS,
      },
      ({ data: id, signal }) => this.runner.runDue(id, signal).then(() => this.wake(), this.logFailure),
    );
  }

  /**
   * Call it after the start-up SQL. No run begins before `preloaded` resolves, since it may need those
   * tables.
   */
  async start(preloaded: Promise<void>): Promise<void> {
    this.preloading = Promise.race([preloaded, sleep(PRELOAD_WAIT_MS, undefined, { ref: false })]);
    if (this.isOnlyReplica) await this.interruptAbandoned(0).catch(this.logFailure);
    if (this.stage !== 'new') return;
    this.stage = 'started';
    this.notices.on(TOPIC, () => this.wake());
    this.stopWatching = repeat(CHECK_EVERY_MS, () => this.watch(), this.logFailure);
    this.wake();
  }

  /**
   * Stops starting runs. Call it as the query pipeline shuts down, which gives running statements a grace
   * period.
   */
  async stop(): Promise<void> {
    this.stage = 'stopped';
    clearTimeout(this.wakeTimer);
    await this.queue.close();
    // This comes last, since runs need their heartbeat until they end.
    void this.stopWatching?.();
  }

  /** Makes every replica check the schedules once `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  private async watch(): Promise<void> {
    await this.runner.heartbeat();
    await this.interruptAbandoned(LEASE_MS);
    this.wake();
  }

  private async interruptAbandoned(silentMs: number): Promise<void> {
    for (const schedule of await this.metadata.use((db) => interruptAbandonedRuns(db, silentMs)))
      this.logger.warn({ schedule }, 'A scheduled run was cut off by a server that stopped');
  }

  private wake(): void {
    void this.checkSoon();
  }

  private async check(): Promise<void> {
    const upcoming = await this.metadata.use((db) => db.query<{ id: string; at: Date }[]>(UPCOMING));
    const [now, before] = [Date.now(), this.added];
    this.added = new Map();
    clearTimeout(this.wakeTimer);
    for (const { id, at } of upcoming) {
      const waitMs = at.getTime() - now;
      if (waitMs > 0) {
        if (waitMs <= 2 * CHECK_EVERY_MS) this.wakeTimer = setTimeout(() => this.wake(), waitMs).unref();
        return;
      }
      const key = `${id} ${at.getTime()}`;
      const addedAt = before.get(key) ?? -Infinity;
      const isFresh = performance.now() - addedAt < ADD_AGAIN_MS;
      this.added.set(key, isFresh ? addedAt : performance.now());
      if (!isFresh) this.queue.add(id, id).catch(this.logFailure);
    }
  }

  /** Only logs the error, since the next check retries. */
  private readonly logFailure = (error: unknown): void =>
    logDeferred(this.logger, error, 'Schedules were put off');
}
