import { Module } from '@nestjs/common';
import { LakeModule } from '#data/lake';
import { SchedulesModule } from '#data/schedules';
import { SourcesModule } from '#data/sources';
import { StorageModule } from '#data/storage';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { Site } from '#protocols/http';
import { AuthorizerModule } from '#query/authorizer';
import { QueryModule } from '#query/pipeline';
import { AuditController } from './audit.controller.js';
import { CredentialsController } from './credentials.controller.js';
import { ExplainController } from './explain.controller.js';
import { FilesController } from './files.controller.js';
import { GrantsController } from './grants.controller.js';
import { InvitesController } from './invites.controller.js';
import { KeysController } from './keys.controller.js';
import { LakeController } from './lake.controller.js';
import { PoliciesController } from './policies.controller.js';
import { QueriesController } from './queries.controller.js';
import { QuotasController } from './quotas.controller.js';
import { ReplicasController } from './replicas.controller.js';
import { RolesController } from './roles.controller.js';
import { SchedulesController } from './schedules.controller.js';
import { SessionsController } from './sessions.controller.js';
import { SourcesController } from './sources.controller.js';
import { TokensController } from './tokens.controller.js';
import { UsersController } from './users.controller.js';

/** The HTTP lib's guard keeps everything under `/api/admin` to administrators. */
@Module({
  imports: [
    AuthorizerModule,
    AuditModule,
    AuthModule,
    LakeModule,
    QueryModule,
    ReplicasModule,
    SchedulesModule,
    SourcesModule,
    StorageModule,
  ],
  controllers: [
    UsersController,
    TokensController,
    InvitesController,
    RolesController,
    GrantsController,
    PoliciesController,
    QuotasController,
    ExplainController,
    SessionsController,
    SourcesController,
    FilesController,
    CredentialsController,
    SchedulesController,
    LakeController,
    QueriesController,
    ReplicasController,
    AuditController,
    KeysController,
  ],
  providers: [Site],
})
export class AdminApiModule {}
