import { Global, Module, type OnApplicationShutdown } from '@nestjs/common';
import { StorageModule } from '#data/storage';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { JobsModule } from '#platform/jobs';
import { Lake } from './lake.js';
import { Upkeep } from './upkeep.js';

/** It is global so that Nest shuts it down after the engine, which needs the lake's catalog until it has closed. */
@Global()
@Module({
  imports: [AuditModule, EngineModule, JobsModule, StorageModule],
  providers: [Lake, Upkeep],
  exports: [Lake, Upkeep],
})
export class LakeModule implements OnApplicationShutdown {
  constructor(private readonly lake: Lake) {}

  onApplicationShutdown(): Promise<void> {
    return this.lake.stop();
  }
}
