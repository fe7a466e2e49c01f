import { Controller } from '@nestjs/common';
import { GrpcStreamCall } from '@nestjs/microservices';
import { DomainError } from '#platform/common';
import { AirportService, isAirportCall } from './airport/airport.service.js';
import { CallRunner } from './call-runner.js';
import { ClientsService, type Visit } from './clients/clients.service.js';
import { FLIGHT_SERVICE } from './flight.transport.js';
import { TablesService } from './plain/tables.service.js';
import { schemaBytes } from './results/schemas.js';
import { ActionsService } from './sql/actions.service.js';
import { CommandsService } from './sql/commands.service.js';
import { Command } from './wire/command.js';
import type { GrpcStream } from './wire/flight-call.js';
import * as flight from './wire/flight-messages.js';
import { Unimplemented } from './wire/status.js';
import { readUpload } from './wire/upload.js';

/** Decodes each call, and hands a path to plain Flight, a command to Flight SQL, and Airport's calls to it. */
@Controller()
export class FlightController {
  constructor(
    private readonly calls: CallRunner,
    private readonly clients: ClientsService,
    private readonly commands: CommandsService,
    private readonly actions: ActionsService,
    private readonly tables: TablesService,
    private readonly airport: AirportService,
  ) {}

  @GrpcStreamCall(FLIGHT_SERVICE, 'Handshake')
  handshake(stream: GrpcStream): Promise<void> {
    return this.calls.run(stream, async (call) => {
      await this.clients.logIn(call);
      // Ending first could fail the client's write of its empty message.
      await call.receive();
    });
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'ListFlights')
  listFlights(stream: GrpcStream): Promise<void> {
    return this.serve(stream, async (visit) => {
      const { expression } = await visit.call.request(flight.Criteria);
      for await (const info of this.tables.list(visit, expression))
        await visit.call.reply(flight.FlightInfo, info);
    });
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'GetFlightInfo')
  getFlightInfo(stream: GrpcStream): Promise<void> {
    return this.serveEither(stream, 'getFlightInfo', async (visit) =>
      visit.call.reply(flight.FlightInfo, await this.flightInfo(visit)),
    );
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'PollFlightInfo')
  pollFlightInfo(stream: GrpcStream): Promise<void> {
    return this.serve(stream, async (visit) =>
      visit.call.reply(flight.PollInfo, { info: await this.flightInfo(visit), progress: 1 }),
    );
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'GetSchema')
  getSchema(stream: GrpcStream): Promise<void> {
    return this.serve(stream, async (visit) => {
      const descriptor = await visit.call.request(flight.FlightDescriptor);
      const command = commandOf(descriptor);
      const schema = command
        ? schemaBytes(await this.commands.schema(visit, command))
        : (await this.tables.flightInfo(visit, descriptor)).schema;
      await visit.call.reply(flight.SchemaResult, { schema });
    });
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'DoGet')
  doGet(stream: GrpcStream): Promise<void> {
    return this.serveEither(stream, 'doGet', async (visit) =>
      this.commands.get(visit, new Command((await visit.call.request(flight.Ticket)).ticket)),
    );
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'DoPut')
  doPut(stream: GrpcStream): Promise<void> {
    return this.serve(stream, async (visit) => {
      const { descriptor, messages } = await readUpload(visit.call);
      const command = commandOf(descriptor);
      const appMetadata = await (command
        ? this.commands.put(visit, command, messages)
        : this.tables.put(visit, descriptor, messages));
      await visit.call.reply(flight.PutResult, { appMetadata });
    });
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'DoExchange')
  doExchange(stream: GrpcStream): Promise<void> {
    return this.serveEither(stream, 'doExchange', () =>
      Promise.reject(new Unimplemented('DoExchange is not offered. Write with DoPut or Flight SQL.')),
    );
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'DoAction')
  doAction(stream: GrpcStream): Promise<void> {
    return this.serveEither(stream, 'doAction', async (visit) => {
      const { type, body } = await visit.call.request(flight.Action);
      if (!Object.hasOwn(this.actions.handlers, type))
        throw new Unimplemented(`The action ${type} is not offered.`);
      const result = await this.actions.handlers[type]!.run(visit, body);
      if (result) await visit.call.reply(flight.Result, { body: result });
    });
  }

  @GrpcStreamCall(FLIGHT_SERVICE, 'ListActions')
  listActions(stream: GrpcStream): Promise<void> {
    return this.serve(stream, async ({ call }) => {
      for (const [type, { description }] of Object.entries(this.actions.handlers))
        await call.reply(flight.ActionType, { type, description });
    });
  }

  private serve(stream: GrpcStream, handle: (visit: Visit) => Promise<void>): Promise<void> {
    return this.calls.run(stream, async (call) => handle(await this.clients.identify(call)));
  }

  /** Airport has credentials of its own, which must open nothing else. */
  private serveEither(
    stream: GrpcStream,
    airportMethod: keyof AirportService,
    handle: (visit: Visit) => Promise<void>,
  ): Promise<void> {
    return this.calls.run(stream, async (call) =>
      isAirportCall(call) ? this.airport[airportMethod](call) : handle(await this.clients.identify(call)),
    );
  }

  private async flightInfo(visit: Visit): Promise<flight.FlightInfo> {
    const descriptor = await visit.call.request(flight.FlightDescriptor);
    const command = commandOf(descriptor);
    return command
      ? this.commands.flightInfo(visit, command, descriptor)
      : this.tables.flightInfo(visit, descriptor);
  }
}

/** Nothing, for a path. */
function commandOf({ type, cmd }: flight.FlightDescriptor): Command | undefined {
  if (type === flight.DescriptorType.PATH) return undefined;
  if (type === flight.DescriptorType.CMD) return new Command(cmd);
  throw new DomainError('invalid_request', 'The descriptor is neither a path nor a command.');
}
