import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { JobsModule } from '#jobs';
import { QueryModule } from '#query';
import { RecoveryModule } from '#recovery';
import { StorageModule } from '#storage';
import { DefinitionStore } from './definitions/definition-store.js';
import { DroppedFiles } from './dropped/dropped-files.js';
import { Shelf } from './dropped/shelf.js';
import { ShelfSweeper } from './dropped/shelf-sweeper.js';
import { Previews } from './preview/previews.js';
import { SourceKeeper } from './source-keeper.js';
import { SourcesService } from './sources.service.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule, JobsModule, QueryModule, RecoveryModule, StorageModule],
  providers: [DefinitionStore, DroppedFiles, Previews, Shelf, ShelfSweeper, SourceKeeper, SourcesService],
  exports: [DroppedFiles, Previews, SourceKeeper, SourcesService],
})
export class SourcesModule {}
