import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { JobsModule } from '#jobs';
import { QueryModule } from '#query';
import { Runner } from './runner.js';
import { Scheduler } from './scheduler.js';
import { SchedulesService } from './schedules.service.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule, JobsModule, QueryModule],
  providers: [Runner, Scheduler, SchedulesService],
  exports: [Scheduler, SchedulesService],
})
export class SchedulesModule {}
