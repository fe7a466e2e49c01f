import { Module } from '@nestjs/common';
import { EngineModule } from '#engine';
import { ResultCache } from './cache/result-cache.js';
import { LifecycleService } from './lifecycle.service.js';
import { QueryService } from './query.service.js';
import { SessionsService } from './sessions.service.js';

@Module({
  imports: [EngineModule],
  providers: [LifecycleService, QueryService, ResultCache, SessionsService],
  exports: [LifecycleService, QueryService, SessionsService],
})
export class QueryModule {}
