import { maskSql } from '#engine/sql';
import type { Db } from '#platform/metadata';
import { type IfMissed, Run, type Schedule } from './entities.js';

export type RunView = Omit<Run, 'scheduleId' | 'aliveAt'>;

export interface ScheduleView {
  readonly name: string;
  readonly sql: string;
  readonly at: Date | null;
  readonly cron: string | null;
  readonly timeZone: string | null;
  readonly ifMissed: IfMissed;
  readonly owner: string;
  readonly paused: boolean;
  readonly nextRunAt: Date | null;
  readonly lastRun: RunView | null;
  readonly createdBy: string;
  readonly createdAt: Date;
}

const LAST_RUNS = `run.id IN (
  SELECT (SELECT r.id FROM perigee.schedule_runs r WHERE r.schedule_id = one ORDER BY r.id DESC LIMIT 1)
  FROM unnest(CAST(:ids AS uuid[])) one)`;

export function runView({
  id,
  state,
  plannedAt,
  requestedBy,
  startedAt,
  finishedAt,
  rows,
  error,
}: Run): RunView {
  return { id, state, plannedAt, requestedBy, startedAt, finishedAt, rows, error };
}

export async function scheduleViewer(
  db: Db,
  schedules: readonly Schedule[],
): Promise<(schedule: Schedule) => ScheduleView> {
  const ids = schedules.map(({ id }) => id);
  const runs = await db.createQueryBuilder(Run, 'run').where(LAST_RUNS, { ids }).getMany();
  const lastRuns = new Map(runs.map((run) => [run.scheduleId, runView(run)]));
  return (schedule) => ({
    name: schedule.name,
    sql: maskSql(schedule.sql),
    at: schedule.at,
    cron: schedule.cron,
    timeZone: schedule.timeZone,
    ifMissed: schedule.ifMissed,
    owner: schedule.ownerName,
    paused: schedule.isPaused,
    nextRunAt: schedule.isPaused ? null : schedule.nextRunAt,
    lastRun: lastRuns.get(schedule.id) ?? null,
    createdBy: schedule.createdBy,
    createdAt: schedule.createdAt,
  });
}
