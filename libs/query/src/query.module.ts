import { Module } from '@nestjs/common';
import { EngineModule } from '#engine';
import { LifecycleService } from './lifecycle.service.js';
import { QueryService } from './query.service.js';
import { SessionsService } from './sessions.service.js';

@Module({
  imports: [EngineModule],
  providers: [LifecycleService, QueryService, SessionsService],
  exports: [LifecycleService, QueryService, SessionsService],
})
export class QueryModule {}
