import { Module } from '@nestjs/common';
import { FlightModule } from '#protocols/flight';
import { RespModule } from '#protocols/resp';
import { WsModule } from '#protocols/ws';
import { Listeners } from './listeners.js';

@Module({
  imports: [RespModule, FlightModule, WsModule],
  providers: [Listeners],
  exports: [Listeners],
})
export class ListenersModule {}
