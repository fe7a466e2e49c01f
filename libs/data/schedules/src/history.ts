// Reads and writes the rows of runs. To add a run, the caller must hold the lock on its schedule's row.
import { In } from 'typeorm';
import { v7 as newId } from 'uuid';
import type { Db } from '#platform/metadata';
import { Run, Schedule } from './entities.js';
import { resolveDueTimes } from './plan.js';

export interface Claim {
  readonly schedule: Schedule;
  readonly run: Run;
}

export const SCHEDULE_LOCK = { mode: 'for_no_key_update' } as const;

/** Per schedule. */
const RUNS_KEPT = 200;

export const INTERRUPTED_ERROR: NonNullable<Run['error']> = {
  code: 'unavailable',
  message: 'The server stopped during the run, which may or may not have taken effect. It is not repeated.',
};

export async function addRun(
  db: Db,
  fields: Pick<Run, 'scheduleId' | 'state' | 'plannedAt'> & Partial<Run>,
): Promise<Run> {
  const blank = {
    requestedBy: null,
    startedAt: null,
    aliveAt: null,
    finishedAt: null,
    rows: null,
    error: null,
  };
  const run = { id: newId(), ...blank, ...fields };
  await db.insert(Run, run);
  await db.query(
    `DELETE FROM perigee.schedule_runs WHERE state NOT IN ('queued', 'running') AND id IN (
       SELECT id FROM perigee.schedule_runs WHERE schedule_id = $1 ORDER BY id DESC OFFSET $2)`,
    [run.scheduleId, RUNS_KEPT],
  );
  return run;
}

/**
 * Marks the due run as running, if there is one. The claim commits before the SQL runs, so a crash can never
 * cause a second execution.
 */
export async function claimRun(db: Db, scheduleId: string): Promise<Claim | undefined> {
  const schedule = await db.findOne(Schedule, { where: { id: scheduleId }, lock: SCHEDULE_LOCK });
  if (!schedule) return undefined;
  const open = await db.find(Run, {
    where: { scheduleId, state: In(['queued', 'running']) },
    order: { id: 'ASC' },
  });
  if (open.some(({ state }) => state === 'running')) return undefined;
  const run = open[0] ?? (await queueDueRun(db, schedule));
  if (!run) return undefined;
  await db.update(Run, run.id, { state: 'running', startedAt: new Date(), aliveAt: () => 'now()' });
  return { schedule, run };
}

/** Records a heartbeat for each run. Returns the ids whose rows still exist. */
export async function keepAlive(db: Db, ids: readonly string[]): Promise<string[]> {
  const [rows] = await db.query<[{ id: string }[]]>(
    'UPDATE perigee.schedule_runs SET alive_at = now() WHERE id = ANY ($1) RETURNING id',
    [ids],
  );
  return rows.map(({ id }) => id);
}

/** Marks runs without a heartbeat for `silentMs` as interrupted. Returns the names of their schedules. */
export async function interruptAbandonedRuns(db: Db, silentMs: number): Promise<string[]> {
  const [rows] = await db.query<[{ name: string }[]]>(
    `UPDATE perigee.schedule_runs r SET state = 'interrupted', error = $2 FROM perigee.schedules s
     WHERE s.id = r.schedule_id AND r.state = 'running' AND r.alive_at <= now() - $1 * interval '1 ms'
     RETURNING s.name`,
    [silentMs, INTERRUPTED_ERROR],
  );
  return rows.map(({ name }) => name);
}

async function queueDueRun(db: Db, schedule: Schedule): Promise<Run | undefined> {
  const [{ id: scheduleId, isPaused, nextRunAt: dueAt }, now] = [schedule, Date.now()];
  if (isPaused || dueAt === null || dueAt.getTime() > now) return undefined;
  const { skipped, plannedAt, nextRunAt } = resolveDueTimes(schedule, now);
  await db.update(Schedule, scheduleId, { nextRunAt });
  if (skipped) {
    const [first, last] = [skipped.first.toISOString(), skipped.last.toISOString()];
    const message =
      first === last ? `The run of ${first} was missed.` : `The runs from ${first} to ${last} were missed.`;
    await addRun(db, {
      scheduleId,
      state: 'skipped',
      plannedAt: skipped.first,
      error: { code: 'missed', message },
    });
  }
  return plannedAt && addRun(db, { scheduleId, state: 'queued', plannedAt });
}
