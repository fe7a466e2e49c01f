import { Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import type { ArrowMessage } from '#engine/columnar';
import { QueryPipeline } from '#query/pipeline';
import { ClientsService, scopeOf, type Visit } from '../clients/clients.service.js';
import { MetadataService } from '../metadata/metadata.service.js';
import { sendResult } from '../results/result-frames.js';
import { schemaBytes } from '../results/schemas.js';
import { type Command, pack } from '../wire/command.js';
import { type FlightDescriptor, type FlightInfo, flightInfo } from '../wire/flight-messages.js';
import * as sql from '../wire/sql-messages.js';
import { toIngestTarget } from './ingest-command.js';
import { ONE_RUN, type Row, runsOf } from './parameters.js';
import { datasetSchema, PreparedService } from './prepared.service.js';
import { type Order, StatementsService } from './statements.service.js';

/** The commands and tickets of Flight SQL. Plain SQL in their place counts as a query. */
@Injectable()
export class CommandsService {
  constructor(
    private readonly clients: ClientsService,
    private readonly statements: StatementsService,
    private readonly prepared: PreparedService,
    private readonly metadata: MetadataService,
    private readonly queries: QueryPipeline,
  ) {}

  async flightInfo(visit: Visit, command: Command, descriptor: FlightDescriptor): Promise<FlightInfo> {
    const listing = this.metadata.find(command);
    if (listing) {
      // ADBC opens with such a call, and so has its context before its first statement.
      this.clients.contextFor(visit);
      return flightInfo(descriptor, schemaBytes(listing.schema), command.bytes);
    }
    const { order, rows } = this.queryOf(visit, command);
    const { handle, schema, changedRows } = await this.statements.announce(order, rows);
    const ticket = pack(sql.TicketStatementQuery, { statementHandle: handle });
    return flightInfo(descriptor, schemaBytes(schema), ticket, changedRows);
  }

  async schema(visit: Visit, command: Command): Promise<Schema> {
    const listing = this.metadata.find(command);
    if (listing) return listing.schema;
    const { order, rows } = this.queryOf(visit, command);
    const description = await this.statements.describe(order);
    if (!description.isQuery || !rows[0]?.length) return datasetSchema(description);
    // Only a run shows what the bound values make of the result.
    const { handle, schema } = await this.statements.announce(order, rows);
    order.context.results.remove(handle);
    return schema;
  }

  async get(visit: Visit, ticket: Command): Promise<void> {
    const listing = this.metadata.find(ticket);
    if (listing) return this.metadata.send(visit, listing);
    const handle = ticket.as(sql.TicketStatementQuery)?.statementHandle;
    if (!handle && visit.context)
      return this.statements.send({ context: visit.context, call: visit.call, sql: ticket.asSql() });
    if (!handle) {
      const request = { ...scopeOf(visit), sql: ticket.asSql(), skipsCache: visit.call.skipsCache };
      return this.queries.run(visit.caller, request, (result) => sendResult(visit.call, result));
    }
    const { results } = this.clients.ownerOf(visit, handle);
    try {
      await results.find(handle).sendTo(visit.call);
    } finally {
      results.remove(handle);
    }
  }

  /** Returns what the PutResult carries. */
  async put(visit: Visit, command: Command, messages: AsyncIterable<ArrowMessage>): Promise<Uint8Array> {
    const binding = command.as(sql.CommandPreparedStatementQuery);
    if (!binding)
      return sql.DoPutUpdateResult.encode({ recordCount: await this.write(visit, command, messages) });
    const context = this.clients.ownerOf(visit, binding.preparedStatementHandle);
    await this.prepared.bind(context, context.prepared.find(binding.preparedStatementHandle), messages);
    return sql.DoPutPreparedStatementResult.encode(binding);
  }

  private write(visit: Visit, command: Command, messages: AsyncIterable<ArrowMessage>): Promise<number> {
    const { call, caller } = visit;
    const update = command.as(sql.CommandStatementUpdate);
    if (update) {
      const context = this.clients.contextFor(visit, update.transactionId);
      return this.statements.update({ context, call, sql: update.query }, ONE_RUN);
    }

    const handle = command.as(sql.CommandPreparedStatementUpdate)?.preparedStatementHandle;
    if (handle) {
      const context = this.clients.ownerOf(visit, handle);
      return this.statements.update(
        { context, call, sql: context.prepared.find(handle).sql },
        runsOf(messages),
      );
    }

    const ingest = command.as(sql.CommandStatementIngest);
    if (!ingest) throw command.refusal();
    const target = toIngestTarget(ingest);
    const scope = this.clients.contextFor(visit, ingest.transactionId).nextScope(call);
    return this.queries.ingest(caller, { ...scope, ...target, messages });
  }

  private queryOf(visit: Visit, command: Command): { order: Order; rows: readonly Row[] } {
    const { call } = visit;
    const handle = command.as(sql.CommandPreparedStatementQuery)?.preparedStatementHandle;
    if (handle) {
      const context = this.clients.ownerOf(visit, handle);
      const statement = context.prepared.find(handle);
      return { order: { context, call, sql: statement.sql }, rows: statement.rows };
    }
    const statement = command.as(sql.CommandStatementQuery);
    const text = statement ? statement.query : command.asSql();
    return {
      order: { context: this.clients.contextFor(visit, statement?.transactionId), call, sql: text },
      rows: ONE_RUN,
    };
  }
}
