import { Module } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { CredentialsService } from './credentials/credentials.service.js';
import { SecretKeeper } from './secrets/secret-keeper.js';
import { BackgroundConnections } from './background-connections.js';
import { Storage } from './storage.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule],
  providers: [CredentialsService, SecretKeeper, BackgroundConnections, Storage],
  exports: [CredentialsService, BackgroundConnections, Storage],
})
export class StorageModule {}
