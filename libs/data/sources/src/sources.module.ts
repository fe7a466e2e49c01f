import { Module } from '@nestjs/common';
import { StorageModule } from '#data/storage';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { JobsModule } from '#platform/jobs';
import { QueryModule } from '#query/pipeline';
import { RecoveryModule } from '#query/recovery';
import { DefinitionStore } from './definitions/definition-store.js';
import { FileUploads } from './uploads/file-uploads.js';
import { UploadStore } from './uploads/upload-store.js';
import { UploadSweeper } from './uploads/upload-sweeper.js';
import { Previews } from './preview/previews.js';
import { SourceReconciler } from './source-reconciler.js';
import { SourcesService } from './sources.service.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule, JobsModule, QueryModule, RecoveryModule, StorageModule],
  providers: [
    DefinitionStore,
    FileUploads,
    Previews,
    UploadStore,
    UploadSweeper,
    SourceReconciler,
    SourcesService,
  ],
  exports: [FileUploads, Previews, SourceReconciler, SourcesService],
})
export class SourcesModule {}
