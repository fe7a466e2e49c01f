import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { ClientsService, type Visit } from '../clients/clients.service.js';
import { FAREWELL_HEADERS } from '../clients/credentials.js';
import { Command, pack, unpack } from '../wire/command.js';
import * as flight from '../wire/flight-messages.js';
import * as sql from '../wire/sql-messages.js';
import { PreparedService } from './prepared.service.js';
import { SessionService } from './session.service.js';

export interface ActionHandler {
  readonly description: string;
  /** Returns the body of the one Result, if the action has one. */
  run(visit: Visit, body: Uint8Array): Promise<Uint8Array | void> | Uint8Array | void;
}

/** The actions of Flight and Flight SQL. */
@Injectable()
export class ActionsService {
  readonly handlers: Readonly<Record<string, ActionHandler>> = {
    CreatePreparedStatement: {
      description: 'Checks a statement, and describes its parameters and its result.',
      run: async (visit, body) => {
        const { query, transactionId } = unpack(sql.ActionCreatePreparedStatementRequest, body);
        const context = this.clients.contextFor(visit, transactionId);
        return pack(
          sql.ActionCreatePreparedStatementResult,
          await this.prepared.create(context, query, visit.call),
        );
      },
    },
    ClosePreparedStatement: {
      description: 'Frees a prepared statement.',
      run: (visit, body) => {
        const { preparedStatementHandle: handle } = unpack(sql.ActionClosePreparedStatementRequest, body);
        this.clients.ownerOf(visit, handle).prepared.remove(handle);
      },
    },
    BeginTransaction: {
      description: 'Begins a transaction.',
      run: (visit, body) => {
        unpack(sql.ActionBeginTransactionRequest, body);
        return pack(sql.ActionBeginTransactionResult, {
          transactionId: this.session.begin(this.clients.contextFor(visit)),
        });
      },
    },
    EndTransaction: {
      description: 'Commits or rolls back a transaction.',
      run: (visit, body) => {
        const { transactionId, action } = unpack(sql.ActionEndTransactionRequest, body);
        return this.session.end(
          this.clients.ownerOf(visit, transactionId),
          transactionId,
          action,
          visit.call,
        );
      },
    },
    CancelFlightInfo: {
      description: 'Cancels a query.',
      run: (visit, body) =>
        flight.CancelFlightInfoResult.encode({
          status: this.cancel(visit, flight.CancelFlightInfoRequest.decode(body).info),
        }),
    },
    CancelQuery: {
      description: 'Cancels a query, for older clients.',
      run: (visit, body) =>
        pack(sql.ActionCancelQueryResult, {
          result: this.cancel(visit, unpack(sql.ActionCancelQueryRequest, body).info),
        }),
    },
    SetSessionOptions: {
      description: 'Sets the options catalog and schema.',
      run: async (visit, body) => {
        const { sessionOptions } = flight.SetSessionOptionsRequest.decode(body);
        const errors = await this.session.setOptions(
          this.clients.contextFor(visit),
          sessionOptions,
          visit.call,
        );
        return flight.SetSessionOptionsResult.encode({ errors });
      },
    },
    GetSessionOptions: {
      description: 'Gives the options catalog and schema.',
      run: async (visit) =>
        flight.GetSessionOptionsResult.encode({
          sessionOptions: await this.session.options(this.clients.contextFor(visit), visit.call),
        }),
    },
    CloseSession: {
      description: 'Ends the login, and rolls back its transaction.',
      run: async ({ call, context }) => {
        await context?.session.close();
        call.sendHeaders(FAREWELL_HEADERS);
        return flight.CloseSessionResult.encode({ status: flight.SESSION_CLOSED });
      },
    },
  };

  constructor(
    private readonly clients: ClientsService,
    private readonly prepared: PreparedService,
    private readonly session: SessionService,
  ) {}

  private cancel(visit: Visit, { endpoint: [endpoint] }: flight.FlightInfo): number {
    if (!endpoint) throw new DomainError('invalid_request', 'The FlightInfo to cancel has no endpoint.');
    const handle = new Command(endpoint.ticket.ticket).as(sql.TicketStatementQuery)?.statementHandle;
    const wasOpen = handle && this.clients.ownerOf(visit, handle).results.remove(handle);
    return wasOpen ? flight.CancelStatus.CANCELLED : flight.CancelStatus.NOT_CANCELLABLE;
  }
}
