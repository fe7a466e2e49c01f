import { Module } from '@nestjs/common';
import { FlightModule, FlightTransport } from '#protocols/flight';
import { RespModule, RespTransport } from '#protocols/resp';
import { WsAdapter, WsModule } from '#protocols/ws';
import { Listeners } from './listeners.js';

@Module({
  imports: [
    { module: RespModule, exports: [RespTransport] },
    { module: FlightModule, exports: [FlightTransport] },
    { module: WsModule, exports: [WsAdapter] },
  ],
  providers: [Listeners],
  exports: [Listeners],
})
export class ListenersModule {}
