import { Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import type { ArrowMessage } from '#engine/columnar';
import { ClientsService } from '../clients/clients.service.js';
import type { FlightRequest } from '../clients/flight-request.js';
import { MetadataService } from '../metadata/metadata.service.js';
import { sendResult, skipsCache } from '../results/result-frames.js';
import { schemaBytes } from '../results/schemas.js';
import { type Command, pack } from '../wire/command.js';
import { type FlightDescriptor, type FlightInfo, flightInfo } from '../wire/flight-messages.js';
import * as sql from '../wire/sql-messages.js';
import { toIngestTarget } from './ingest-command.js';
import { ONE_RUN, type Row, runsOf } from './parameters.js';
import { datasetSchema, PreparedService } from './prepared.service.js';
import { type ClientStatement, StatementsService } from './statements.service.js';

/** The commands and tickets of Flight SQL. Plain SQL in place of either is treated as a query. */
@Injectable()
export class CommandsService {
  constructor(
    private readonly clients: ClientsService,
    private readonly statements: StatementsService,
    private readonly prepared: PreparedService,
    private readonly metadata: MetadataService,
  ) {}

  async flightInfo(
    request: FlightRequest,
    command: Command,
    descriptor: FlightDescriptor,
  ): Promise<FlightInfo> {
    const listing = this.metadata.find(command);
    if (listing) {
      // ADBC's first call is a metadata command. Offering a context now lets it adopt one before its first statement.
      this.clients.contextFor(request);
      return flightInfo(descriptor, schemaBytes(listing.schema), command.bytes);
    }
    const { statement, rows } = this.queryOf(request, command);
    const { handle, schema, changedRows } = await this.statements.start(statement, rows);
    const ticket = pack(sql.TicketStatementQuery, { statementHandle: handle });
    return flightInfo(descriptor, schemaBytes(schema), ticket, changedRows);
  }

  async schema(request: FlightRequest, command: Command): Promise<Schema> {
    const listing = this.metadata.find(command);
    if (listing) return listing.schema;
    const { statement, rows } = this.queryOf(request, command);
    const description = await this.statements.describe(statement);
    if (!description.isQuery || !rows[0]?.length) return datasetSchema(description);
    // Only a run shows what the bound values make of the result.
    const { handle, schema } = await this.statements.start(statement, rows);
    statement.context.results.remove(handle);
    return schema;
  }

  async get(request: FlightRequest, ticket: Command): Promise<void> {
    const listing = this.metadata.find(ticket);
    if (listing) return this.metadata.send(request, listing);
    const handle = ticket.as(sql.TicketStatementQuery)?.statementHandle;
    if (!handle && request.context)
      return this.statements.send({ context: request.context, call: request.call, sql: ticket.asSql() });
    if (!handle) {
      const query = { ...request.nextScope(), sql: ticket.asSql(), skipsCache: skipsCache(request.call) };
      return request.session.run(query, (result) => sendResult(request.call, result));
    }
    const { results } = this.clients.ownerOf(request, handle);
    try {
      await results.find(handle).sendTo(request.call);
    } finally {
      results.remove(handle);
    }
  }

  /** Returns what the PutResult carries. */
  async put(
    request: FlightRequest,
    command: Command,
    messages: AsyncIterable<ArrowMessage>,
  ): Promise<Uint8Array> {
    const binding = command.as(sql.CommandPreparedStatementQuery);
    if (!binding)
      return sql.DoPutUpdateResult.encode({ recordCount: await this.write(request, command, messages) });
    const context = this.clients.ownerOf(request, binding.preparedStatementHandle);
    await this.prepared.bind(context, context.prepared.find(binding.preparedStatementHandle), messages);
    return sql.DoPutPreparedStatementResult.encode(binding);
  }

  private write(
    request: FlightRequest,
    command: Command,
    messages: AsyncIterable<ArrowMessage>,
  ): Promise<number> {
    const { call } = request;
    const update = command.as(sql.CommandStatementUpdate);
    if (update) {
      const context = this.clients.contextFor(request, update.transactionId);
      return this.statements.update({ context, call, sql: update.query }, ONE_RUN);
    }

    const handle = command.as(sql.CommandPreparedStatementUpdate)?.preparedStatementHandle;
    if (handle) {
      const context = this.clients.ownerOf(request, handle);
      return this.statements.update(
        { context, call, sql: context.prepared.find(handle).sql },
        runsOf(messages),
      );
    }

    const ingest = command.as(sql.CommandStatementIngest);
    if (!ingest) throw command.refusal();
    const target = toIngestTarget(ingest);
    const context = this.clients.contextFor(request, ingest.transactionId);
    return context.session.ingest({ ...context.nextScope(call), ...target, messages });
  }

  private queryOf(
    request: FlightRequest,
    command: Command,
  ): { statement: ClientStatement; rows: readonly Row[] } {
    const { call } = request;
    const handle = command.as(sql.CommandPreparedStatementQuery)?.preparedStatementHandle;
    if (handle) {
      const context = this.clients.ownerOf(request, handle);
      const prepared = context.prepared.find(handle);
      return { statement: { context, call, sql: prepared.sql }, rows: prepared.rows };
    }
    const query = command.as(sql.CommandStatementQuery);
    const text = query ? query.query : command.asSql();
    return {
      statement: { context: this.clients.contextFor(request, query?.transactionId), call, sql: text },
      rows: ONE_RUN,
    };
  }
}
