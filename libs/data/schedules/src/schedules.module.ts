import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { JobsModule } from '#platform/jobs';
import { QueryModule } from '#query/pipeline';
import { ScheduleRunner } from './schedule-runner.js';
import { Scheduler } from './scheduler.js';
import { SchedulesService } from './schedules.service.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule, JobsModule, QueryModule],
  providers: [ScheduleRunner, Scheduler, SchedulesService],
  exports: [Scheduler, SchedulesService],
})
export class SchedulesModule {}
