import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { ClientsService } from '../clients/clients.service.js';
import type { FlightRequest } from '../clients/flight-request.js';
import { LOGOUT_HEADERS } from '../clients/credentials.js';
import { Command, pack, unpack } from '../wire/command.js';
import * as flight from '../wire/flight-messages.js';
import * as sql from '../wire/sql-messages.js';
import { PreparedService } from './prepared.service.js';
import { SessionStateService } from './session-state.service.js';

export interface ActionHandler {
  readonly description: string;
  /** Returns the body of the one Result, if the action has one. */
  run(request: FlightRequest, body: Uint8Array): Promise<Uint8Array | void> | Uint8Array | void;
}

/** The actions of Flight and Flight SQL. */
@Injectable()
export class ActionsService {
  readonly handlers: Readonly<Record<string, ActionHandler>> = {
    CreatePreparedStatement: {
      description: 'Checks a statement, and describes its parameters and its result.',
      run: async (request, body) => {
        const { query, transactionId } = unpack(sql.ActionCreatePreparedStatementRequest, body);
        const context = this.clients.contextFor(request, transactionId);
        return pack(
          sql.ActionCreatePreparedStatementResult,
          await this.prepared.create(context, query, request.call),
        );
      },
    },
    ClosePreparedStatement: {
      description: 'Frees a prepared statement.',
      run: (request, body) => {
        const { preparedStatementHandle: handle } = unpack(sql.ActionClosePreparedStatementRequest, body);
        this.clients.ownerOf(request, handle).prepared.remove(handle);
      },
    },
    BeginTransaction: {
      description: 'Begins a transaction.',
      run: (request, body) => {
        unpack(sql.ActionBeginTransactionRequest, body);
        return pack(sql.ActionBeginTransactionResult, {
          transactionId: this.sessionState.begin(this.clients.contextFor(request)),
        });
      },
    },
    EndTransaction: {
      description: 'Commits or rolls back a transaction.',
      run: (request, body) => {
        const { transactionId, action } = unpack(sql.ActionEndTransactionRequest, body);
        return this.sessionState.end(
          this.clients.ownerOf(request, transactionId),
          transactionId,
          action,
          request.call,
        );
      },
    },
    CancelFlightInfo: {
      description: 'Cancels a query.',
      run: (request, body) =>
        flight.CancelFlightInfoResult.encode({
          status: this.cancel(request, flight.CancelFlightInfoRequest.decode(body).info),
        }),
    },
    CancelQuery: {
      description: 'Cancels a query, for older clients.',
      run: (request, body) =>
        pack(sql.ActionCancelQueryResult, {
          result: this.cancel(request, unpack(sql.ActionCancelQueryRequest, body).info),
        }),
    },
    SetSessionOptions: {
      description: 'Sets the options catalog and schema.',
      run: async (request, body) => {
        const { sessionOptions } = flight.SetSessionOptionsRequest.decode(body);
        const errors = await this.sessionState.setOptions(
          this.clients.contextFor(request),
          sessionOptions,
          request.call,
        );
        return flight.SetSessionOptionsResult.encode({ errors });
      },
    },
    GetSessionOptions: {
      description: 'Gives the options catalog and schema.',
      run: async (request) =>
        flight.GetSessionOptionsResult.encode({
          sessionOptions: await this.sessionState.options(this.clients.contextFor(request), request.call),
        }),
    },
    CloseSession: {
      description: 'Ends the login, and rolls back its transaction.',
      run: async ({ call, context }) => {
        await context?.session.close();
        call.setHeaders(LOGOUT_HEADERS);
        return flight.CloseSessionResult.encode({ status: flight.SESSION_CLOSED });
      },
    },
  };

  constructor(
    private readonly clients: ClientsService,
    private readonly prepared: PreparedService,
    private readonly sessionState: SessionStateService,
  ) {}

  private cancel(request: FlightRequest, { endpoint: [endpoint] }: flight.FlightInfo): number {
    if (!endpoint) throw new DomainError('invalid_request', 'The FlightInfo to cancel has no endpoint.');
    const handle = new Command(endpoint.ticket.ticket).as(sql.TicketStatementQuery)?.statementHandle;
    const wasOpen = handle && this.clients.ownerOf(request, handle).results.remove(handle);
    return wasOpen ? flight.CancelStatus.CANCELLED : flight.CancelStatus.NOT_CANCELLABLE;
  }
}
