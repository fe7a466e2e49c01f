import { Module } from '@nestjs/common';
import { AccessModule } from '#access';
import { AuditModule } from '#audit';
import { EngineModule } from '#engine';
import { RecoveryModule } from '#recovery';
import { ReplicasModule } from '#replicas';
import { ResultCache } from './cache/result-cache.js';
import { LifecycleService } from './lifecycle.service.js';
import { LocalWrites } from './local-writes.js';
import { Permits } from './permits.js';
import { QueryRecorder } from './query-recorder.js';
import { QueryService } from './query.service.js';
import { RunningQueriesService } from './running-queries.service.js';
import { SessionsService } from './sessions.service.js';

@Module({
  imports: [AccessModule, AuditModule, EngineModule, RecoveryModule, ReplicasModule],
  providers: [
    LifecycleService,
    LocalWrites,
    Permits,
    QueryRecorder,
    QueryService,
    ResultCache,
    RunningQueriesService,
    SessionsService,
  ],
  exports: [
    LifecycleService,
    QueryRecorder,
    QueryService,
    ResultCache,
    RunningQueriesService,
    SessionsService,
  ],
})
export class QueryModule {}
