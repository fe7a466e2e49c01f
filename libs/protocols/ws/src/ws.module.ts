import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { AccessModule } from '#query/authorizer';
import { QueryModule } from '#query/pipeline';
import { ChannelsService } from './channels.service.js';
import { WsAdapter } from './ws.adapter.js';
import { WsGateway } from './ws.gateway.js';

@Module({
  imports: [AccessModule, AuthModule, QueryModule, ReplicasModule],
  providers: [ChannelsService, WsAdapter, WsGateway],
})
export class WsModule {}
