import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { CredentialsService } from './credentials/credentials.service.js';
import { SecretKeeper } from './secrets/secret-keeper.js';
import { SideBenches } from './side-benches.js';
import { Storage } from './storage.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule],
  providers: [CredentialsService, SecretKeeper, SideBenches, Storage],
  exports: [CredentialsService, SideBenches, Storage],
})
export class StorageModule {}
