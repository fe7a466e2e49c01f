import { Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { QueryModule } from '#query';
import { AuditController } from './audit.controller.js';
import { InvitesController } from './invites.controller.js';
import { KeysController } from './keys.controller.js';
import { QueriesController } from './queries.controller.js';
import { TokensController } from './tokens.controller.js';
import { UsersController } from './users.controller.js';

/** The HTTP lib's guard keeps everything under `/api/admin` to administrators. */
@Module({
  imports: [AuditModule, AuthModule, QueryModule],
  controllers: [
    UsersController,
    TokensController,
    InvitesController,
    QueriesController,
    AuditController,
    KeysController,
  ],
})
export class AdminModule {}
