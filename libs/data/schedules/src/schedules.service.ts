import { Injectable } from '@nestjs/common';
import { LessThan, MoreThan } from 'typeorm';
import { v7 as newId } from 'uuid';
import { Engine } from '#engine/duckdb';
import { AuditLog } from '#identity/audit';
import { MetadataChangeService, findByName, noSuchUser } from '#identity/auth';
import { type Caller, DomainError, type Page, type PageRequest, toPage } from '#platform/common';
import { type Db, Metadata, type Work } from '#platform/metadata';
import { LifecycleService } from '#query/pipeline';
import { type IfMissed, Run, Schedule } from './entities.js';
import { addRun, SCHEDULE_LOCK } from './history.js';
import { planOf, resumed, type ScheduleTiming } from './plan.js';
import { Scheduler } from './scheduler.js';
import { checkSyntax } from './statement.js';
import { runView, type RunView, type ScheduleView, scheduleViewer } from './views.js';

export interface ScheduleChange extends ScheduleTiming {
  readonly sql?: string;
  readonly ifMissed?: IfMissed;
  readonly owner?: string;
  readonly paused?: boolean;
}

const SCHEDULES_MAX = 10_000;

@Injectable()
export class SchedulesService {
  constructor(
    private readonly metadata: Metadata,
    private readonly changes: MetadataChangeService,
    private readonly audit: AuditLog,
    private readonly scheduler: Scheduler,
    private readonly engine: Engine,
    private readonly lifecycle: LifecycleService,
  ) {}

  list(page: PageRequest): Promise<Page<ScheduleView>> {
    return this.metadata.use(async (db) => {
      const rows = await db.find(Schedule, {
        where: { name: MoreThan(page.cursor ?? '') },
        order: { name: 'ASC' },
        take: page.limit + 1,
      });
      return toPage(rows, page, ({ name }) => name, await scheduleViewer(db, rows));
    });
  }

  get(name: string): Promise<ScheduleView> {
    return this.metadata.use(async (db) => viewOf(db, await find(db, name)));
  }

  async create(by: Caller, given: ScheduleChange & { name: string; sql: string }): Promise<ScheduleView> {
    const { name, sql, ifMissed = 'run-last', owner = by.name, paused = false } = given;
    const plan = planOf(given, Date.now());
    await this.checkSql(sql);
    return this.change(by, async (db) => {
      if (await db.existsBy(Schedule, { name }))
        throw new DomainError('already_exists', `There is a schedule named ${name} already.`);
      if ((await db.count(Schedule)) >= SCHEDULES_MAX)
        throw new DomainError('too_large', `There are ${SCHEDULES_MAX} schedules already. Delete some.`);
      const schedule: Schedule = {
        id: newId(),
        name,
        sql,
        ...plan,
        ifMissed,
        ...(await ownerNamed(db, owner, by)),
        isPaused: paused,
        createdBy: by.name,
        createdAt: new Date(),
      };
      await db.insert(Schedule, schedule);
      await this.record(db, by, 'schedule.create', schedule);
      return viewOf(db, schedule);
    });
  }

  async update(by: Caller, name: string, given: ScheduleChange): Promise<ScheduleView> {
    const { sql, ifMissed, owner, paused } = given;
    // A client may send back the masked SQL that it was shown. That must not overwrite the real credentials.
    const isNewSql = sql !== undefined && sql !== (await this.get(name)).sql;
    if (isNewSql) await this.checkSql(sql);
    return this.change(by, async (db) => {
      const { id, ...old } = await lock(db, name);
      const plan = planOf(given, Date.now(), old);
      const schedule: Schedule = {
        id,
        ...old,
        ...(old.isPaused && paused === false ? resumed(plan, Date.now()) : plan),
        ...(owner !== undefined && (await ownerNamed(db, owner, by))),
        sql: isNewSql ? sql : old.sql,
        ifMissed: ifMissed ?? old.ifMissed,
        isPaused: paused ?? old.isPaused,
      };
      await db.update(Schedule, id, schedule);
      await this.record(db, by, 'schedule.update', schedule);
      return viewOf(db, schedule);
    });
  }

  remove(by: Caller, name: string): Promise<void> {
    return this.change(by, async (db) => {
      const schedule = await lock(db, name);
      await db.delete(Schedule, schedule.id);
      await this.record(db, by, 'schedule.delete', schedule);
    });
  }

  /** Works on a paused schedule too. If a run is already queued, that one is returned. */
  runNow(by: Caller, name: string): Promise<RunView> {
    return this.change(by, async (db) => {
      const schedule = await lock(db, name);
      const queued = { scheduleId: schedule.id, state: 'queued' } as const;
      const run =
        (await db.findOneBy(Run, queued)) ??
        (await addRun(db, { ...queued, plannedAt: new Date(), requestedBy: by.name }));
      await this.record(db, by, 'schedule.run', schedule);
      return runView(run);
    });
  }

  /** Newest first. */
  listRuns(name: string, page: PageRequest): Promise<Page<RunView>> {
    return this.metadata.use(async (db) => {
      const rows = await db.find(Run, {
        where: { scheduleId: (await find(db, name)).id, ...(page.cursor && { id: LessThan(page.cursor) }) },
        order: { id: 'DESC' },
        take: page.limit + 1,
      });
      return toPage(rows, page, ({ id }) => id, runView);
    });
  }

  getRun(name: string, id: string): Promise<RunView> {
    return this.metadata.use(async (db) =>
      runView((await db.findOneBy(Run, { id, scheduleId: (await find(db, name)).id })) ?? noSuch('run')),
    );
  }

  private change<T>(by: Caller, work: Work<T>): Promise<T> {
    return this.changes.run(by, async (db) => {
      await this.scheduler.announce(db);
      return work(db);
    });
  }

  private record(db: Db, by: Caller, event: string, schedule: Schedule): Promise<void> {
    const { name, sql, at, cron, timeZone, ifMissed, ownerName: owner, isPaused: paused } = schedule;
    const details = { at, cron, timeZone, ifMissed, owner, paused };
    return this.audit.record(db, { event, by, target: name, sql, details });
  }

  private async checkSql(sql: string): Promise<void> {
    if (!['ready', 'incomplete', 'leaving'].includes(this.lifecycle.phase))
      throw new DomainError('unavailable', 'The server is starting or stopping. Try again shortly.');
    await checkSyntax(this.engine, sql);
  }
}

/** A built-in caller has no user row, so it can own only schedules that it assigns to itself. */
async function ownerNamed(
  db: Db,
  name: string,
  by: Caller,
): Promise<Pick<Schedule, 'ownerId' | 'ownerName'>> {
  const owner = name === by.name ? by : ((await findByName(db, name)) ?? noSuchUser());
  return { ownerId: owner.id, ownerName: owner.name };
}

async function find(db: Db, name: string): Promise<Schedule> {
  return (await db.findOneBy(Schedule, { name })) ?? noSuch('schedule');
}

async function lock(db: Db, name: string): Promise<Schedule> {
  return (await db.findOne(Schedule, { where: { name }, lock: SCHEDULE_LOCK })) ?? noSuch('schedule');
}

async function viewOf(db: Db, schedule: Schedule): Promise<ScheduleView> {
  return (await scheduleViewer(db, [schedule]))(schedule);
}

function noSuch(thing: string): never {
  throw new DomainError('not_found', `There is no such ${thing}.`);
}
