import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { AccessModule } from '#query/authorizer';
import { QueryModule } from '#query/pipeline';
import { AccessService } from './airport/access.service.js';
import { AirportService } from './airport/airport.service.js';
import { ListingService } from './airport/listing.service.js';
import { ScansService } from './airport/scans.service.js';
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
  imports: [AccessModule, AuthModule, QueryModule],
  controllers: [FlightController, HealthController],
  providers: [
    AccessService,
    ActionsService,
    AirportService,
    BacklogSpace,
    CallRunner,
    CatalogService,
    ClientsService,
    CommandsService,
    FlightTransport,
    ListingService,
    MetadataService,
    PreparedService,
    ScansService,
    SessionService,
    StatementsService,
    TablesService,
  ],
})
export class FlightModule {}
