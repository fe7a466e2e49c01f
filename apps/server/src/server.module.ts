import { type DynamicModule, Module } from '@nestjs/common';
import { type Logger, LOGGER, Metrics, SETTINGS, Traffic } from '#platform/common';
import type { Settings } from '#platform/config';
import { type Metadata, MetadataModule } from '#platform/metadata';
import { AccountApiModule } from '#protocols/account-api';
import { AdminApiModule } from '#protocols/admin-api';
import { FlightModule } from '#protocols/flight';
import { HttpModule } from '#protocols/http';
import { MonitoringModule } from '#protocols/monitoring';
import { RespModule } from '#protocols/resp';
import { WsModule } from '#protocols/ws';

@Module({
  imports: [
    HttpModule,
    AccountApiModule,
    AdminApiModule,
    RespModule,
    FlightModule,
    WsModule,
    MonitoringModule,
  ],
})
export class ServerModule {
  static with(settings: Settings, logger: Logger, metadata: Metadata): DynamicModule {
    return {
      module: ServerModule,
      global: true,
      imports: [MetadataModule.with(metadata)],
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: LOGGER, useValue: logger },
        Metrics,
        Traffic,
      ],
      exports: [SETTINGS, LOGGER, Metrics, Traffic],
    };
  }
}
