import { Module } from '@nestjs/common';
import { AccessModule } from '#access';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { Site } from '#http';
import { LakeModule } from '#lake';
import { QueryModule } from '#query';
import { ReplicasModule } from '#replicas';
import { SchedulesModule } from '#schedules';
import { SourcesModule } from '#sources';
import { StorageModule } from '#storage';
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
    AccessModule,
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
export class AdminModule {}
