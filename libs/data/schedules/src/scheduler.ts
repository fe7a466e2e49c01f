import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { coalesced, type Logger, LOGGER, logDeferred, repeat, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { type JobQueue, Jobs } from '#platform/jobs';
import { type Db, Metadata, Notices } from '#platform/metadata';
import { settleAbandoned } from './history.js';
import { Runner } from './runner.js';

const TOPIC = 'schedules';
const CHECK_EVERY_MS = 2000;

/** A replica that shows no life for this long is taken for dead. */
const LEASE_MS = 20_000;

/** A queue can lose a job. */
const ADD_AGAIN_MS = 5000;
const UPCOMING_MAX = 100;

/** So that one source that never ends cannot stop all schedules. */
const PRELOAD_WAIT_MS = 600_000;

/** The schedules that do not run now, by the time of their next run. */
const UPCOMING = `
  SELECT id, min(at) AS at FROM (
    SELECT id, next_run_at AS at FROM perigee.schedules WHERE NOT is_paused AND next_run_at IS NOT NULL
    UNION ALL SELECT schedule_id, planned_at FROM perigee.schedule_runs WHERE state = 'queued'
  ) planned
  WHERE id NOT IN (SELECT schedule_id FROM perigee.schedule_runs WHERE state = 'running')
  GROUP BY id ORDER BY at LIMIT ${UPCOMING_MAX}`;

/** Adds a job for each schedule that Postgres says is due. The job asks Postgres again, so a spare one does nothing. */
@Injectable()
export class Scheduler {
  private readonly queue: JobQueue<string>;
  /** The built-in Postgres has no other replica, so what was running at the start has died. */
  private readonly isAlone: boolean;
  /** When a job was last added, for each schedule and time that is due. */
  private added: Map<string, number> = new Map();
  private stage: 'new' | 'started' | 'stopped' = 'new';
  private preloading: Promise<void> | undefined;
  private readonly checkSoon: () => Promise<void> = coalesced(async () => {
    await this.preloading;
    if (this.stage === 'started') await this.check().catch(this.putOff);
  });
  private alarm: NodeJS.Timeout | undefined;
  private stopWatching: (() => Promise<void>) | undefined;

  constructor(
    jobs: Jobs,
    private readonly runner: Runner,
    private readonly metadata: Metadata,
    private readonly notices: Notices,
    @Inject(SETTINGS) settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.isAlone = settings.metadataUrl === undefined;
    this.queue = jobs.open<string>(
      {
        name: 'schedules',
        scope: this.isAlone ? 'replica' : 'cluster',
        attempts: 1,
        backoffMs: 0,
        leaseMs: LEASE_MS,
      },
      ({ data: id, signal }) => this.runner.runDue(id, signal).then(() => this.wake(), this.putOff),
    );
  }

  /** Call it once the start-up SQL has run. No run begins before `preloaded`, since it may need those tables. */
  async start(preloaded: Promise<void>): Promise<void> {
    this.preloading = Promise.race([preloaded, sleep(PRELOAD_WAIT_MS, undefined, { ref: false })]);
    if (this.isAlone) await this.settle(0).catch(this.putOff);
    if (this.stage !== 'new') return;
    this.stage = 'started';
    this.notices.on(TOPIC, () => this.wake());
    this.stopWatching = repeat(CHECK_EVERY_MS, () => this.watch(), this.putOff);
    this.wake();
  }

  /** Starts no more runs. It is called as the query door closes, which gives running statements their grace. */
  async stop(): Promise<void> {
    this.stage = 'stopped';
    clearTimeout(this.alarm);
    await this.queue.close();
    // Last, since the runs must show life until they end.
    void this.stopWatching?.();
  }

  /** Makes every replica look at the schedules, once `db`'s transaction commits. */
  announce(db: Db): Promise<void> {
    return this.notices.send(db, TOPIC);
  }

  private async watch(): Promise<void> {
    await this.runner.showLife();
    await this.settle(LEASE_MS);
    this.wake();
  }

  private async settle(silentMs: number): Promise<void> {
    for (const schedule of await this.metadata.use((db) => settleAbandoned(db, silentMs)))
      this.logger.warn({ schedule }, 'A scheduled run was cut off by a server that stopped');
  }

  private wake(): void {
    void this.checkSoon();
  }

  private async check(): Promise<void> {
    const upcoming = await this.metadata.use((db) => db.query<{ id: string; at: Date }[]>(UPCOMING));
    const [now, before] = [Date.now(), this.added];
    this.added = new Map();
    clearTimeout(this.alarm);
    for (const { id, at } of upcoming) {
      const waitMs = at.getTime() - now;
      if (waitMs > 0) {
        if (waitMs <= 2 * CHECK_EVERY_MS) this.alarm = setTimeout(() => this.wake(), waitMs).unref();
        return;
      }
      const key = `${id} ${at.getTime()}`;
      const addedAt = before.get(key) ?? -Infinity;
      const isFresh = performance.now() - addedAt < ADD_AGAIN_MS;
      this.added.set(key, isFresh ? addedAt : performance.now());
      if (!isFresh) this.queue.add(id, id).catch(this.putOff);
    }
  }

  /** The next check makes up for this one. */
  private readonly putOff = (error: unknown): void =>
    logDeferred(this.logger, error, 'Schedules were put off');
}
