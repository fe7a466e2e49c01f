import { Module, type OnModuleDestroy } from '@nestjs/common';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { CredentialsService } from './credentials/credentials.service.js';
import { SecretReconciler } from './secrets/secret-reconciler.js';
import { BackgroundConnections } from './background-connections.js';
import { Storage } from './storage.js';

@Module({
  imports: [AuditModule, AuthModule, EngineModule],
  providers: [CredentialsService, SecretReconciler, BackgroundConnections, Storage],
  exports: [CredentialsService, BackgroundConnections, Storage],
})
export class StorageModule implements OnModuleDestroy {
  constructor(private readonly storage: Storage) {}

  onModuleDestroy(): Promise<void> {
    return this.storage.stop();
  }
}
