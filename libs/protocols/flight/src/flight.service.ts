import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { AirportService, isAirportCall } from './airport/airport.service.js';
import { ClientsService } from './clients/clients.service.js';
import type { FlightRequest } from './clients/flight-request.js';
import type { GrpcCall } from './grpc/grpc-call.js';
import type { GrpcHandler } from './grpc/grpc-server.js';
import { Unimplemented } from './grpc/status.js';
import type { FLIGHT_SERVICE, MethodTable } from './methods.js';
import { TablesService } from './plain/tables.service.js';
import { schemaBytes } from './results/schemas.js';
import { ActionsService } from './sql/actions.service.js';
import { CommandsService } from './sql/commands.service.js';
import { Command } from './wire/command.js';
import * as flight from './wire/flight-messages.js';
import { readUpload } from './wire/upload.js';

/** Decodes each call. A path goes to plain Flight, a command to Flight SQL, and a call from Airport to its service. */
@Injectable()
export class FlightService {
  readonly methods: MethodTable<typeof FLIGHT_SERVICE> = {
    Handshake: (call) => this.handshake(call),
    ListFlights: this.authenticated((request) => this.listFlights(request)),
    GetFlightInfo: this.authenticated(
      async (request) => request.call.reply(flight.FlightInfo, await this.flightInfo(request)),
      'getFlightInfo',
    ),
    PollFlightInfo: this.authenticated(async (request) =>
      request.call.reply(flight.PollInfo, { info: await this.flightInfo(request), progress: 1 }),
    ),
    GetSchema: this.authenticated((request) => this.getSchema(request)),
    DoGet: this.authenticated((request) => this.doGet(request), 'doGet'),
    DoPut: this.authenticated((request) => this.doPut(request)),
    DoExchange: this.authenticated(
      () => Promise.reject(new Unimplemented('DoExchange is not offered. Write with DoPut or Flight SQL.')),
      'doExchange',
    ),
    DoAction: this.authenticated((request) => this.doAction(request), 'doAction'),
    ListActions: this.authenticated((request) => this.listActions(request)),
  };

  constructor(
    private readonly clients: ClientsService,
    private readonly commands: CommandsService,
    private readonly actions: ActionsService,
    private readonly tables: TablesService,
    private readonly airport: AirportService,
  ) {}

  /** Airport's calls go to `airportMethod` unauthenticated: it has credentials of its own, which are valid nowhere else. */
  private authenticated(
    handle: (request: FlightRequest) => Promise<void>,
    airportMethod?: keyof AirportService,
  ): GrpcHandler {
    return async (call) => {
      if (airportMethod && isAirportCall(call)) await this.airport[airportMethod](call);
      else await handle(await this.clients.authenticate(call));
    };
  }

  private async handshake(call: GrpcCall): Promise<void> {
    await this.clients.logIn(call);
    // Ending the call before the client has written its empty message could fail that write.
    await call.receive();
  }

  private async listFlights(request: FlightRequest): Promise<void> {
    const { expression } = await request.call.receiveOne(flight.Criteria);
    for await (const info of this.tables.list(request, expression))
      await request.call.sendMessage(flight.FlightInfo, info);
  }

  private async flightInfo(request: FlightRequest): Promise<flight.FlightInfo> {
    const descriptor = await request.call.receiveOne(flight.FlightDescriptor);
    const command = commandOf(descriptor);
    return command
      ? this.commands.flightInfo(request, command, descriptor)
      : this.tables.flightInfo(request, descriptor);
  }

  private async getSchema(request: FlightRequest): Promise<void> {
    const descriptor = await request.call.receiveOne(flight.FlightDescriptor);
    const command = commandOf(descriptor);
    const schema = command
      ? schemaBytes(await this.commands.schema(request, command))
      : (await this.tables.flightInfo(request, descriptor)).schema;
    request.call.reply(flight.SchemaResult, { schema });
  }

  private async doGet(request: FlightRequest): Promise<void> {
    const { ticket } = await request.call.receiveOne(flight.Ticket);
    await this.commands.get(request, new Command(ticket));
  }

  private async doPut(request: FlightRequest): Promise<void> {
    const { descriptor, messages } = await readUpload(request.call);
    const command = commandOf(descriptor);
    const appMetadata = await (command
      ? this.commands.put(request, command, messages)
      : this.tables.put(request, descriptor, messages));
    request.call.reply(flight.PutResult, { appMetadata });
  }

  private async doAction(request: FlightRequest): Promise<void> {
    const { type, body } = await request.call.receiveOne(flight.Action);
    if (!Object.hasOwn(this.actions.handlers, type))
      throw new Unimplemented(`The action ${type} is not offered.`);
    const result = await this.actions.handlers[type]!.run(request, body);
    if (result) request.call.reply(flight.Result, { body: result });
  }

  private async listActions({ call }: FlightRequest): Promise<void> {
    for (const [type, { description }] of Object.entries(this.actions.handlers))
      await call.sendMessage(flight.ActionType, { type, description });
  }
}

/** Undefined for a path. */
function commandOf({ type, cmd }: flight.FlightDescriptor): Command | undefined {
  if (type === flight.DescriptorType.PATH) return undefined;
  if (type === flight.DescriptorType.CMD) return new Command(cmd);
  throw new DomainError('invalid_request', 'The descriptor is neither a path nor a command.');
}
