import type { MigrationInterface, QueryRunner } from 'typeorm';

export class Schedules1797984200000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    // An owner may be a built-in caller, and a schedule outlives its owner, so owner_id refers to no table.
    await runner.query(`
      CREATE TABLE perigee.schedules (
        id uuid PRIMARY KEY,
        name text COLLATE "C" NOT NULL UNIQUE,
        sql text NOT NULL,
        at timestamptz,
        cron text,
        time_zone text,
        if_missed text NOT NULL,
        owner_id text NOT NULL,
        owner_name text NOT NULL,
        is_paused boolean NOT NULL,
        next_run_at timestamptz,
        created_by text NOT NULL,
        created_at timestamptz NOT NULL,
        CHECK ((at IS NULL) != (cron IS NULL))
      );
      CREATE INDEX ON perigee.schedules (next_run_at) WHERE NOT is_paused;

      CREATE TABLE perigee.schedule_runs (
        id uuid PRIMARY KEY,
        schedule_id uuid NOT NULL REFERENCES perigee.schedules ON DELETE CASCADE DEFERRABLE,
        state text NOT NULL,
        planned_at timestamptz NOT NULL,
        requested_by text,
        started_at timestamptz,
        alive_at timestamptz,
        finished_at timestamptz,
        rows bigint,
        error jsonb
      );
      CREATE INDEX ON perigee.schedule_runs (schedule_id, id);
      CREATE INDEX ON perigee.schedule_runs (schedule_id) WHERE state IN ('queued', 'running');
    `);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
