import { Column, Entity, PrimaryColumn } from 'typeorm';
import { AS_NUMBER } from '#platform/metadata';

export const IF_MISSED = ['run-last', 'run-all', 'skip'] as const;
export type IfMissed = (typeof IF_MISSED)[number];

export const RUN_STATES = ['queued', 'running', 'succeeded', 'failed', 'interrupted', 'skipped'] as const;
export type RunState = (typeof RUN_STATES)[number];

@Entity('schedules')
export class Schedule {
  @PrimaryColumn('uuid') id!: string;
  @Column('text') name!: string;
  @Column('text') sql!: string;
  @Column('timestamptz', { nullable: true }) at!: Date | null;
  @Column('text', { nullable: true }) cron!: string | null;
  @Column('text', { nullable: true }) timeZone!: string | null;
  @Column('text') ifMissed!: IfMissed;
  /** The owner's `Caller.id`. A new user who takes a deleted owner's name does not inherit the schedule. */
  @Column('text') ownerId!: string;
  @Column('text') ownerName!: string;
  @Column('boolean') isPaused!: boolean;
  /** The first planned time that has no run yet. */
  @Column('timestamptz', { nullable: true }) nextRunAt!: Date | null;
  @Column('text') createdBy!: string;
  @Column('timestamptz') createdAt!: Date;
}

@Entity('schedule_runs')
export class Run {
  @PrimaryColumn('uuid') id!: string;
  @Column('uuid') scheduleId!: string;
  @Column('text') state!: RunState;
  @Column('timestamptz') plannedAt!: Date;
  /** Who started it manually. Null for a scheduled run. */
  @Column('text', { nullable: true }) requestedBy!: string | null;
  @Column('timestamptz', { nullable: true }) startedAt!: Date | null;
  /** The last heartbeat of the replica that runs it, by Postgres's clock. */
  @Column('timestamptz', { nullable: true }) aliveAt!: Date | null;
  @Column('timestamptz', { nullable: true }) finishedAt!: Date | null;
  @Column('bigint', { nullable: true, transformer: AS_NUMBER }) rows!: number | null;
  @Column('jsonb', { nullable: true }) error!: { code: string; message: string } | null;
}

export const SCHEDULE_ENTITIES: readonly Function[] = [Schedule, Run];
