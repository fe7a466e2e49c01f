import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { ReplicasModule } from '#platform/replicas';
import { AuthorizerModule } from '#query/authorizer';
import { CacheModule } from '#query/cache';
import { RecoveryModule } from '#query/recovery';
import { EngineStats } from './engine-stats.js';
import { LifecycleService } from './lifecycle.service.js';
import { LocalWrites } from './stages/local-writes.js';
import { Admission } from './stages/admission.js';
import { Authorization } from './stages/authorization.js';
import { QueryRecorder } from './stages/query-recorder.js';
import { QueryPipeline } from './query-pipeline.js';
import { RunningQueriesService } from './running-queries.service.js';
import { SessionsService } from './sessions/sessions.service.js';

@Module({
  imports: [AuthorizerModule, AuditModule, CacheModule, EngineModule, RecoveryModule, ReplicasModule],
  providers: [
    EngineStats,
    LifecycleService,
    LocalWrites,
    Admission,
    Authorization,
    QueryRecorder,
    QueryPipeline,
    RunningQueriesService,
    SessionsService,
  ],
  exports: [
    CacheModule,
    EngineStats,
    LifecycleService,
    QueryRecorder,
    QueryPipeline,
    RunningQueriesService,
    SessionsService,
  ],
})
export class QueryModule {}
