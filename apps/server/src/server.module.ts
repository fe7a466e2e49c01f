import { type DynamicModule, Module } from '@nestjs/common';
import { LakeModule } from '#data/lake';
import { SchedulesModule } from '#data/schedules';
import { SourcesModule } from '#data/sources';
import { StorageModule } from '#data/storage';
import { EngineModule } from '#engine/duckdb';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { AccountApiModule } from '#protocols/account-api';
import { AdminApiModule } from '#protocols/admin-api';
import { HttpModule } from '#protocols/http';
import { MonitoringModule } from '#protocols/monitoring';
import { QueryModule } from '#query/pipeline';
import { RecoveryModule } from '#query/recovery';
import { BackupModule } from './backup/backup.module.js';
import { Drain } from './lifecycle/drain.js';
import { ReplicaMembershipModule } from './lifecycle/replica-membership.module.js';
import { SourcePreload } from './lifecycle/source-preload.js';
import { Startup } from './lifecycle/startup.js';
import { SupervisionModule } from './lifecycle/supervision.module.js';
import { ListenersModule } from './listeners/listeners.module.js';
import { type ServerContext, ServerContextModule } from './server-context.js';
import { Server } from './server.js';

/**
 * Nest initialises a module after those that it imports, and global modules before all others. Each phase of a
 * shutdown runs in the reverse order. That gives:
 *
 * 1. Init hooks: the watchdog starts, the libs initialise, and this replica registers.
 * 2. `Listeners` opens the ports, and then `Startup` runs the start-up SQL and loads the sources.
 * 3. `onModuleDestroy`: `Drain` comes first, as this is the root module. Then the background work of the libs ends.
 * 4. `beforeApplicationShutdown`: the job queues close. After that, Nest closes the ports.
 * 5. `onApplicationShutdown`: the audit log is flushed and the engine closes. The global modules follow: the lake,
 *    telemetry, and last the record of running statements.
 */
@Module({
  imports: [
    // Nest shuts global modules down in the reverse of the order in which it finds them, and this one must be last.
    SupervisionModule,
    HttpModule,
    AccountApiModule,
    AdminApiModule,
    ListenersModule,
    MonitoringModule,
    BackupModule,
    ReplicaMembershipModule,
    // For this module's own providers.
    AuthModule,
    EngineModule,
    LakeModule,
    QueryModule,
    RecoveryModule,
    ReplicasModule,
    SchedulesModule,
    SourcesModule,
    StorageModule,
  ],
  providers: [Drain, Server, SourcePreload, Startup],
})
export class ServerModule {
  static with(context: ServerContext): DynamicModule {
    return { module: ServerModule, imports: [ServerContextModule.with(context)] };
  }
}
