import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { ReplicasModule } from '#platform/replicas';
import { AccessModule } from '#query/authorizer';
import { RecoveryModule } from '#query/recovery';
import { ResultCache } from './cache/result-cache.js';
import { EngineStats } from './engine-stats.js';
import { LifecycleService } from './lifecycle.service.js';
import { LocalWrites } from './local-writes.js';
import { Permits } from './permits.js';
import { QueryRecorder } from './query-recorder.js';
import { QueryPipeline } from './query-pipeline.js';
import { RunningQueriesService } from './running-queries.service.js';
import { SessionsService } from './sessions.service.js';

@Module({
  imports: [AccessModule, AuditModule, EngineModule, RecoveryModule, ReplicasModule],
  providers: [
    EngineStats,
    LifecycleService,
    LocalWrites,
    Permits,
    QueryRecorder,
    QueryPipeline,
    ResultCache,
    RunningQueriesService,
    SessionsService,
  ],
  exports: [
    EngineStats,
    LifecycleService,
    QueryRecorder,
    QueryPipeline,
    ResultCache,
    RunningQueriesService,
    SessionsService,
  ],
})
export class QueryModule {}
