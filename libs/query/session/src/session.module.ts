import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { AccessModule } from '#query/authorizer';
import { QueryModule } from '#query/pipeline';
import { ClientSessions } from './client-sessions.service.js';

@Module({
  imports: [AccessModule, AuthModule, QueryModule],
  providers: [ClientSessions],
  exports: [ClientSessions],
})
export class SessionModule {}
