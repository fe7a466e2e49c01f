import { Module } from '@nestjs/common';
import { StorageModule } from '#data/storage';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { JobsModule } from '#platform/jobs';
import { Lake } from './lake.js';
import { Upkeep } from './upkeep.js';

@Module({
  imports: [AuditModule, EngineModule, JobsModule, StorageModule],
  providers: [Lake, Upkeep],
  exports: [Lake, Upkeep],
})
export class LakeModule {}
