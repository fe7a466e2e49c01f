import { encode } from '@msgpack/msgpack';
import { Injectable } from '@nestjs/common';
import * as flight from '../wire/flight-messages.js';
import type { FlightCall } from '../wire/flight-call.js';
import { Unimplemented } from '../wire/status.js';
import { AccessService, type AirportVisit, requireToken } from './access.service.js';
import { catalogVersion, ListingService } from './listing.service.js';
import { CatalogRequest, EndpointsRequest, readRequest } from './requests.js';
import { ScansService } from './scans.service.js';

const READ_ONLY = 'Airport is read-only here. Write with Flight SQL or DoPut.';
const NO_TIME_TRAVEL = 'Time travel (AT) is not offered over Airport.';

export function isAirportCall(call: FlightCall): boolean {
  return call.headers('airport-user-agent').length > 0;
}

/** The calls of DuckDB's Airport extension. None opens a client context. */
@Injectable()
export class AirportService {
  constructor(
    private readonly access: AccessService,
    private readonly listing: ListingService,
    private readonly scans: ScansService,
  ) {}

  async getFlightInfo(call: FlightCall): Promise<void> {
    const visit = await this.access.identify(call);
    const descriptor = await call.request(flight.FlightDescriptor);
    await call.reply(flight.FlightInfo, await this.scans.flightInfo(visit, descriptor));
  }

  async doAction(call: FlightCall): Promise<void> {
    const visit = await this.access.identify(call);
    const { type, body } = await call.request(flight.Action);
    await call.reply(flight.Result, { body: await this.act(visit, type, body) });
  }

  async doGet(call: FlightCall): Promise<void> {
    const visit = await this.access.identify(call);
    await this.scans.send(visit, (await call.request(flight.Ticket)).ticket);
  }

  /** Asks for no token: a write may come without the one given in ATTACH, and that is not what is wrong with it. */
  doExchange(): Promise<void> {
    return Promise.reject(new Unimplemented(READ_ONLY));
  }

  private async act(visit: AirportVisit, type: string, body: Uint8Array): Promise<Uint8Array> {
    switch (type) {
      case 'endpoints': {
        const request = readRequest(EndpointsRequest, body);
        if (request.parameters.at_unit) throw new Unimplemented(NO_TIME_TRAVEL);
        return this.scans.endpoints(visit, request);
      }
      case 'create_transaction': {
        const database = await this.listing.databaseFor(visit, catalogName(visit, body));
        return encode({ identifier: this.access.newTransaction(visit, database) });
      }
      case 'list_schemas':
        return this.listing.listSchemas(visit, catalogName(visit, body));
      case 'catalog_version':
        return encode(catalogVersion());
      case 'flight_info':
        throw new Unimplemented(NO_TIME_TRAVEL);
      default:
        throw new Unimplemented(`The action ${type} is not offered. ${READ_ONLY}`);
    }
  }
}

/** A transaction identifier may neither list tables nor renew itself. */
function catalogName(visit: AirportVisit, body: Uint8Array): string {
  requireToken(visit);
  return readRequest(CatalogRequest, body).catalog_name;
}
