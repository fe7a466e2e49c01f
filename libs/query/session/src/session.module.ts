import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { AuthorizerModule } from '#query/authorizer';
import { QueryModule } from '#query/pipeline';
import { ClientSessions } from './client-sessions.service.js';

@Module({
  imports: [AuthorizerModule, AuthModule, QueryModule],
  providers: [ClientSessions],
  exports: [ClientSessions],
})
export class SessionModule {}
