import { Module } from '@nestjs/common';
import { AuthModule } from '#auth';
import { QueryModule } from '#query';
import { CallRunner } from './call-runner.js';
import { ClientsService } from './clients/clients.service.js';
import { FlightController } from './flight.controller.js';
import { FlightTransport } from './flight.transport.js';
import { HealthController } from './health.controller.js';
import { CatalogService } from './metadata/catalog.service.js';
import { MetadataService } from './metadata/metadata.service.js';
import { TablesService } from './plain/tables.service.js';
import { BacklogSpace } from './results/backlog.js';
import { ActionsService } from './sql/actions.service.js';
import { CommandsService } from './sql/commands.service.js';
import { PreparedService } from './sql/prepared.service.js';
import { SessionService } from './sql/session.service.js';
import { StatementsService } from './sql/statements.service.js';

@Module({
  imports: [AuthModule, QueryModule],
  controllers: [FlightController, HealthController],
  providers: [
    ActionsService,
    BacklogSpace,
    CallRunner,
    CatalogService,
    ClientsService,
    CommandsService,
    FlightTransport,
    MetadataService,
    PreparedService,
    SessionService,
    StatementsService,
    TablesService,
  ],
})
export class FlightModule {}
