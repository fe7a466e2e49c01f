import { encode } from '@msgpack/msgpack';
import { Injectable } from '@nestjs/common';
import * as flight from '../wire/flight-messages.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { Unimplemented } from '../grpc/status.js';
import { AirportAuthService, type AirportRequest, requireToken } from './airport-auth.service.js';
import { catalogVersion, ListingService } from './listing.service.js';
import { CatalogRequest, EndpointsRequest, readRequest } from './requests.js';
import { ScansService } from './scans.service.js';

const READ_ONLY = 'Airport is read-only here. Write with Flight SQL or DoPut.';
const NO_TIME_TRAVEL = 'Time travel (AT) is not offered over Airport.';

export function isAirportCall(call: GrpcCall): boolean {
  return call.header('airport-user-agent') !== undefined;
}

/** The calls of DuckDB's Airport extension. None opens a client context. */
@Injectable()
export class AirportService {
  constructor(
    private readonly auth: AirportAuthService,
    private readonly listing: ListingService,
    private readonly scans: ScansService,
  ) {}

  async getFlightInfo(call: GrpcCall): Promise<void> {
    const request = await this.auth.authenticate(call);
    const descriptor = await call.receiveOne(flight.FlightDescriptor);
    call.reply(flight.FlightInfo, await this.scans.flightInfo(request, descriptor));
  }

  async doAction(call: GrpcCall): Promise<void> {
    const request = await this.auth.authenticate(call);
    const { type, body } = await call.receiveOne(flight.Action);
    call.reply(flight.Result, { body: await this.act(request, type, body) });
  }

  async doGet(call: GrpcCall): Promise<void> {
    const request = await this.auth.authenticate(call);
    await this.scans.send(request, (await call.receiveOne(flight.Ticket)).ticket);
  }

  /** Not authenticated: a write may lack the token given in ATTACH, and an error about that would mislead. */
  doExchange(): Promise<void> {
    return Promise.reject(new Unimplemented(READ_ONLY));
  }

  private async act(request: AirportRequest, type: string, body: Uint8Array): Promise<Uint8Array> {
    switch (type) {
      case 'endpoints': {
        const scan = readRequest(EndpointsRequest, body);
        if (scan.parameters.at_unit) throw new Unimplemented(NO_TIME_TRAVEL);
        return this.scans.endpoints(request, scan);
      }
      case 'create_transaction': {
        const database = await this.listing.databaseFor(request, catalogName(request, body));
        return encode({ identifier: this.auth.newTransaction(request, database) });
      }
      case 'list_schemas':
        return this.listing.listSchemas(request, catalogName(request, body));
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
function catalogName(request: AirportRequest, body: Uint8Array): string {
  requireToken(request);
  return readRequest(CatalogRequest, body).catalog_name;
}
