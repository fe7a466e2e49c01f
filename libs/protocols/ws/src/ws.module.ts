import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { AuthorizerModule } from '#query/authorizer';
import { CatalogModule } from '#query/catalog';
import { SessionModule } from '#query/session';
import { ChannelsService } from './channels.service.js';
import { MessageHandlers } from './message-handlers.js';
import { WsServer } from './ws-server.js';

@Module({
  imports: [AuthorizerModule, AuthModule, CatalogModule, ReplicasModule, SessionModule],
  providers: [ChannelsService, MessageHandlers, WsServer],
})
export class WsModule {}
