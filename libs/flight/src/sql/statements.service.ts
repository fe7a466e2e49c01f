import { Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import { schemaMessage } from '#columnar';
import { DomainError, peek, prepend, untilAborted } from '#common';
import { type Description, type QueryResult, QueryService, readRows } from '#query';
import type { ClientContext } from '../clients/client-context.js';
import { Backlog, BacklogSpace } from '../results/backlog.js';
import { Delivery } from '../results/delivery.js';
import { batchFrames } from '../results/result-frames.js';
import { resultSchema, schemaBytes } from '../results/schemas.js';
import type { FlightCall } from '../wire/flight-call.js';
import { dataFrame } from '../wire/frame.js';
import { byPosition, eachByPosition, matchesTypes, type Row } from './parameters.js';

/** A result that a DoGet can fetch. */
export interface Announced {
  readonly handle: Uint8Array;
  readonly schema: Schema;
  /** Of a statement without rows: how many it changed. Drivers report this as the row count. */
  readonly changedRows?: number;
}

/** Runs a client's statements, whichever command they came by. */
@Injectable()
export class StatementsService {
  constructor(
    private readonly queries: QueryService,
    private readonly space: BacklogSpace,
  ) {}

  /** Changes nothing, so it begins no transaction either. */
  describe(context: ClientContext, sql: string, call: FlightCall): Promise<Description> {
    return this.queries.describe(context.caller, { ...context.nextScope(call.signal), sql });
  }

  /**
   * A query whose schema is certain runs when it is fetched, where JDBC's time-out and cancel can reach it.
   * Anything else runs now: the client may never fetch, and a write must happen, or fail, all the same.
   */
  async announce(
    context: ClientContext,
    sql: string,
    rows: readonly Row[],
    call: FlightCall,
  ): Promise<Announced> {
    const { isQuery, hasRows, fields, placeholders } = await this.describe(context, sql, call);
    if (!hasRows || rows.length === 0) {
      const changedRows = await this.update(context, sql, rows, call);
      const schema = resultSchema((hasRows && fields) || []);
      const delivery = this.newDelivery((it) => it.put(dataFrame(schemaMessage(schema)), it.signal));
      return { handle: context.results.add(delivery), schema, changedRows };
    }
    byPosition(rows[0]!)(placeholders);
    const isCertain = isQuery && fields && rows.every((row) => matchesTypes(row, placeholders));
    if (!isCertain) return this.runNow(context, sql, rows, isQuery, call);
    const schema = resultSchema(fields);
    const delivery = this.newDelivery((it) => this.produce(context, sql, rows, it, () => schema));
    return { handle: context.results.add(delivery), schema };
  }

  /** Runs the statement once for each row. Returns how many rows it changed. */
  async update(
    context: ClientContext,
    sql: string,
    rows: AsyncIterable<Row> | readonly Row[],
    call: FlightCall,
  ): Promise<number> {
    let total = 0;
    await this.runEach(context, sql, rows, call.signal, async (result) => {
      if (result.kind === 'rows')
        for await (const { rowCount } of result.batches()) total += result.isOfWrite ? rowCount : 0;
      else for (const { Count = 0 } of await readRows<{ Count?: number }>(result)) total += Count;
    });
    return total;
  }

  private async runNow(
    context: ClientContext,
    sql: string,
    rows: readonly Row[],
    isQuery: boolean,
    call: FlightCall,
  ): Promise<Announced> {
    let schema: Schema | undefined;
    let onSchema: () => void;
    const schemaIsKnown = new Promise<void>((resolve) => (onSchema = resolve));
    const delivery = this.newDelivery((it) =>
      this.produce(context, sql, rows, it, (result) => {
        onSchema();
        return (schema ??= resultSchema(result.fields));
      }),
    );
    const handle = context.results.add(delivery);
    try {
      const production = delivery.start();
      if (!isQuery) delivery.makeWay();
      await untilAborted(isQuery ? Promise.race([schemaIsKnown, production]) : production, call.signal);
      return { handle, schema: schema! };
    } catch (error) {
      context.results.remove(handle);
      throw error;
    }
  }

  /** The results of all runs go into one stream, which has the schema that `promised` gives. */
  private produce(
    context: ClientContext,
    sql: string,
    rows: readonly Row[],
    delivery: Delivery,
    promised: (result: QueryResult) => Schema,
  ): Promise<void> {
    let isFirst = true;
    return this.runEach(context, sql, rows, delivery.signal, async (result) => {
      const schema = resultSchema(result.fields);
      if (!schemaBytes(schema).equals(schemaBytes(promised(result)))) {
        throw new DomainError(
          'transaction_conflict',
          "The result's columns have changed since they were announced. Run the query again.",
        );
      }
      if (isFirst) await delivery.put(dataFrame(schemaMessage(schema)), result.signal);
      isFirst = false;
      for await (const frame of batchFrames(result)) await delivery.put(frame, result.signal);
    });
  }

  private async runEach(
    context: ClientContext,
    sql: string,
    rows: AsyncIterable<Row> | readonly Row[],
    signal: AbortSignal,
    read: (result: QueryResult) => Promise<void>,
  ): Promise<void> {
    const sets = eachByPosition(rows);
    const { first } = await peek(sets);
    if (!first) return;
    const second = await peek(sets);
    const request = { ...context.nextScope(signal), sql };
    if (second.first)
      await this.queries.runForEach(context.caller, request, prepend(first, second.all), read);
    else await this.queries.run(context.caller, { ...request, parameters: first }, read);
    await context.rejectStrayTransaction();
  }

  private newDelivery(produce: (delivery: Delivery) => Promise<void>): Delivery {
    return new Delivery(produce, new Backlog(this.space));
  }
}
