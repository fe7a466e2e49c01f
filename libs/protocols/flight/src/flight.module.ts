import { Module } from '@nestjs/common';
import { AuthModule } from '#identity/auth';
import { CatalogModule } from '#query/catalog';
import { QueryModule } from '#query/pipeline';
import { SessionModule } from '#query/session';
import { AirportAuthService } from './airport/airport-auth.service.js';
import { AirportService } from './airport/airport.service.js';
import { ListingService } from './airport/listing.service.js';
import { ScansService } from './airport/scans.service.js';
import { CallAuthenticator } from './clients/call-authenticator.js';
import { ClientsService } from './clients/clients.service.js';
import { FlightService } from './flight.service.js';
import { FlightTransport } from './flight.transport.js';
import { HealthService } from './health.service.js';
import { MetadataService } from './metadata/metadata.service.js';
import { TablesService } from './plain/tables.service.js';
import { SpillSpace } from './results/spill-buffer.js';
import { ActionsService } from './sql/actions.service.js';
import { CommandsService } from './sql/commands.service.js';
import { PreparedService } from './sql/prepared.service.js';
import { SessionStateService } from './sql/session-state.service.js';
import { StatementsService } from './sql/statements.service.js';

@Module({
  imports: [AuthModule, CatalogModule, QueryModule, SessionModule],
  providers: [
    ActionsService,
    AirportAuthService,
    AirportService,
    CallAuthenticator,
    ClientsService,
    CommandsService,
    FlightService,
    FlightTransport,
    HealthService,
    ListingService,
    MetadataService,
    PreparedService,
    ScansService,
    SessionStateService,
    SpillSpace,
    StatementsService,
    TablesService,
  ],
  exports: [FlightTransport],
})
export class FlightModule {}
