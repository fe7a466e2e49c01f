import { Inject, Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import { schemaMessage } from '#engine/columnar';
import { DomainError, peek, prepend, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { AccessService } from '#query/authorizer';
import { cacheHeader, type Description, type QueryResult, QueryPipeline, readRows } from '#query/pipeline';
import type { ClientContext } from '../clients/client-context.js';
import { Backlog, BacklogSpace } from '../results/backlog.js';
import { Delivery } from '../results/delivery.js';
import { batchFrames } from '../results/result-frames.js';
import { resultSchema, schemaBytes } from '../results/schemas.js';
import type { FlightCall } from '../wire/flight-call.js';
import { dataFrame } from '../wire/frame.js';
import { boundTo, byPosition, eachByPosition, matchesTypes, ONE_RUN, type Row } from './parameters.js';

/** An error that comes within this time is reported by GetFlightInfo, and a later one by DoGet. */
const ERROR_WAIT_MS = 500;

/** A result that a DoGet can fetch. */
export interface Announced {
  readonly handle: Uint8Array;
  readonly schema: Schema;
  /** Of a statement without rows: how many it changed. Drivers report this as the row count. */
  readonly changedRows?: number;
}

/** A statement, and the client and call that it is run for. */
export interface Order {
  readonly context: ClientContext;
  readonly call: FlightCall;
  readonly sql: string;
}

/** Runs a client's statements, whichever command they came by. */
@Injectable()
export class StatementsService {
  constructor(
    private readonly queries: QueryPipeline,
    private readonly access: AccessService,
    private readonly space: BacklogSpace,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Changes nothing, so it begins no transaction either. */
  describe({ context, call, sql }: Order): Promise<Description> {
    return this.queries.describe(context.caller, { ...context.nextScope(call), sql });
  }

  /**
   * Starts the statement now, so that it keeps its place among the client's others, and happens even if the client
   * never fetches. A write is waited for. A query whose schema is certain is announced even if it takes long, since
   * JDBC's time-out and cancel reach only a fetch.
   */
  async announce(order: Order, rows: readonly Row[]): Promise<Announced> {
    const { results } = order.context;
    const { isQuery, hasRows, fields, placeholders } = await this.describe(order);
    if (!hasRows || rows.length === 0) {
      const changedRows = await this.update(order, rows);
      const schema = resultSchema((hasRows && fields) || []);
      const delivery = this.newDelivery(order, (it) => it.put(dataFrame(schemaMessage(schema)), it.signal));
      return { handle: results.add(delivery), schema, changedRows };
    }
    byPosition(rows[0]!)(placeholders);
    const isCertain = isQuery && fields && rows.every((row) => matchesTypes(row, placeholders));
    return this.start(order, rows, isQuery, isCertain ? resultSchema(fields) : undefined);
  }

  /** For SQL as a ticket. */
  async send(order: Order): Promise<void> {
    const delivery = this.newDelivery(order, (it) =>
      this.produce(order, ONE_RUN, it, ({ fields }) => resultSchema(fields)),
    );
    const handle = order.context.results.add(delivery);
    try {
      await delivery.sendTo(order.call);
    } finally {
      order.context.results.remove(handle);
    }
  }

  /** Runs the statement once for each row. Returns how many rows it changed. */
  async update(order: Order, rows: AsyncIterable<Row> | readonly Row[]): Promise<number> {
    let total = 0;
    await this.runEach(order, rows, order.call, async (result) => {
      if (result.kind === 'rows') {
        for await (const { rowCount } of result.batches()) total += result.isOfWrite ? rowCount : 0;
      } else {
        for (const { Count = 0 } of await readRows<{ Count?: number }>(result)) total += Count;
      }
    });
    return total;
  }

  private async start(
    order: Order,
    rows: readonly Row[],
    isQuery: boolean,
    schema: Schema | undefined,
  ): Promise<Announced> {
    let onSchema: () => void;
    const schemaIsKnown = new Promise<void>((resolve) => (onSchema = resolve));
    const delivery = this.newDelivery(order, (it) =>
      this.produce(order, rows, it, (result) => {
        onSchema();
        return (schema ??= resultSchema(result.fields));
      }),
    );
    const handle = order.context.results.add(delivery);
    const timer = schema && setTimeout(onSchema!, ERROR_WAIT_MS);
    try {
      const production = delivery.start();
      if (!isQuery) delivery.makeWay();
      await untilAborted(isQuery ? Promise.race([schemaIsKnown, production]) : production, order.call.signal);
      return { handle, schema: schema! };
    } catch (error) {
      order.context.results.remove(handle);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** The results of all runs go into one stream, which has the schema that `promised` gives. */
  private produce(
    order: Order,
    rows: readonly Row[],
    delivery: Delivery,
    promised: (result: QueryResult) => Schema,
  ): Promise<void> {
    let isFirst = true;
    return this.runEach(order, rows, delivery, async (result) => {
      const schema = resultSchema(result.fields);
      if (!schemaBytes(schema).equals(schemaBytes(promised(result)))) {
        throw new DomainError(
          'transaction_conflict',
          "The result's columns have changed since they were announced. Run the query again.",
        );
      }
      delivery.headers = cacheHeader(result);
      if (isFirst) await delivery.put(dataFrame(schemaMessage(schema)), result.signal);
      isFirst = false;
      for await (const frame of batchFrames(result)) await delivery.put(frame, result.signal);
    });
  }

  private async runEach(
    { context, call, sql }: Order,
    rows: AsyncIterable<Row> | readonly Row[],
    own: Delivery | FlightCall,
    read: (result: QueryResult) => Promise<void>,
  ): Promise<void> {
    const all = oneByOne(rows);
    const { first } = await peek(all);
    if (!first) return;
    const rest = await peek(all);
    const request = { ...context.nextScope(own), sql, skipsCache: call.skipsCache };
    if (rest.first)
      await this.queries.runForEach(context.caller, request, eachByPosition(prepend(first, rest.all)), read);
    else await this.queries.run(context.caller, { ...request, ...boundTo(first) }, read);
    await context.rejectStrayTransaction();
  }

  private newDelivery({ context, call }: Order, produce: (delivery: Delivery) => Promise<void>): Delivery {
    return new Delivery(
      call.tag,
      produce,
      new Backlog(this.space),
      this.settings.stallTimeout,
      this.access.watch(context.caller),
    );
  }
}

async function* oneByOne<T>(items: AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
  yield* items;
}
