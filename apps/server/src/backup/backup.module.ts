import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { CheckpointHoldServer } from './checkpoint-hold-server.js';

/** The server's part in `perigee backup`. The rest of this folder runs in that command's process. */
@Module({ imports: [EngineModule], providers: [CheckpointHoldServer] })
export class BackupModule {}
