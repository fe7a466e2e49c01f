import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { JobsModule } from '#jobs';
import { StorageModule } from '#storage';
import { DefinitionStore } from './definitions/definition-store.js';
import { SourceKeeper } from './source-keeper.js';
import { SourcesService } from './sources.service.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule, JobsModule, StorageModule],
  providers: [DefinitionStore, SourceKeeper, SourcesService],
  exports: [SourceKeeper, SourcesService],
})
export class SourcesModule {}
