import { type DynamicModule, Module } from '@nestjs/common';
import { LOGGER, type Logger, SETTINGS } from '#common';
import type { Settings } from '#config';
import { FlightModule } from '#flight';
import { HttpModule } from '#http';
import { RespModule } from '#resp';
import { WsModule } from '#ws';

@Module({ imports: [HttpModule, RespModule, FlightModule, WsModule] })
export class ServerModule {
  static with(settings: Settings, logger: Logger): DynamicModule {
    return {
      module: ServerModule,
      global: true,
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: LOGGER, useValue: logger },
      ],
      exports: [SETTINGS, LOGGER],
    };
  }
}
