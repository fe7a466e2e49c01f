import { Inject, Injectable } from '@nestjs/common';
import type { Schema } from 'apache-arrow';
import { LRUCache } from 'lru-cache';
import { schemaMessage } from '#engine/columnar';
import { splitStatements } from '#engine/sql';
import { DomainError, peek, prepend, SETTINGS, untilAborted } from '#platform/common';
import type { Settings } from '#platform/config';
import { cacheHeader, type Description, type QueryResult } from '#query/pipeline';
import type { ClientContext } from '../clients/client-context.js';
import type { GrpcCall } from '../grpc/grpc-call.js';
import { PendingResult, type Producer } from '../results/pending-result.js';
import { batchFrames, skipsCache, wholeResult } from '../results/result-frames.js';
import { resultSchema, schemaBytes } from '../results/schemas.js';
import { SpillBuffer, SpillSpace } from '../results/spill-buffer.js';
import { dataFrame } from '../wire/data-frame.js';
import { boundTo, byPosition, eachByPosition, matchesTypes, ONE_RUN, type Row } from './parameters.js';

/** An error that comes within this time is reported by GetFlightInfo, and a later one by DoGet. */
const ERROR_WAIT_MS = 500;

const FAST_QUERIES_MAX = 1000;
const FAST_QUERY_LENGTH_MAX = 4096;

/** A result that a DoGet can fetch. */
export interface StartedResult {
  readonly handle: Uint8Array;
  readonly schema: Schema;
  /** For a statement without rows: how many it changed. Drivers report this as the row count. */
  readonly changedRows?: number;
}

/** A statement, and the client and call that it is run for. */
export interface ClientStatement {
  readonly context: ClientContext;
  readonly call: GrpcCall;
  readonly sql: string;
}

/** Runs a client's statements, whichever command they came by. */
@Injectable()
export class StatementsService {
  /** The shapes of SELECTs that last answered within `ERROR_WAIT_MS`. These run without being described first. */
  private readonly fastQueries: LRUCache<string, true> = new LRUCache({ max: FAST_QUERIES_MAX });

  constructor(
    private readonly space: SpillSpace,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Changes nothing, so it begins no transaction either. */
  describe({ context, call, sql }: ClientStatement): Promise<Description> {
    return context.session.describe({ ...context.nextScope(call, true), sql });
  }

  /**
   * For GetFlightInfo. The statement starts now, so that it keeps its order among the client's others, and runs even
   * if the client never fetches. A write is awaited. A slow query is not, if its schema is certain without running it,
   * since JDBC's time-out and cancel reach only a fetch.
   */
  async start(statement: ClientStatement, rows: readonly Row[]): Promise<StartedResult> {
    const shape = shapeOf(statement, rows);
    if (shape !== undefined && this.fastQueries.get(shape)) {
      // If it is slow this time, it occupies its session. A pristine session binds as any other connection does.
      const { context, call, sql } = statement;
      return this.startQuery(statement, rows, shape, () =>
        context.session.describe({ sql, signal: call.signal, tag: call.tag, isIsolated: true }),
      );
    }
    const description = await this.describe(statement);
    if (!description.hasRows || rows.length === 0) return this.runWithoutRows(statement, rows, description);
    byPosition(rows[0]!)(description.placeholders);
    return description.isQuery
      ? this.startQuery(statement, rows, shape, () => Promise.resolve(description))
      : this.runWithRows(statement, rows);
  }

  /** For a DoGet whose ticket is SQL. */
  async send(statement: ClientStatement): Promise<void> {
    const { context, call } = statement;
    const pending = this.newResult(statement, (it) =>
      this.produce(statement, ONE_RUN, it, (schema) => schema),
    );
    const handle = context.results.add(pending);
    try {
      await pending.sendTo(call);
    } finally {
      context.results.remove(handle);
    }
  }

  /** Runs the statement once for each row of values. Returns how many rows it changed. */
  async update(statement: ClientStatement, rows: AsyncGenerator<Row> | readonly Row[]): Promise<number> {
    let total = 0;
    const count = async (result: QueryResult): Promise<void> => {
      if (result.kind === 'rows') {
        for await (const { rowCount } of result.batches()) total += result.isOfWrite ? rowCount : 0;
      } else {
        await result.drain();
        total += result.countRows();
      }
    };
    const runs = Symbol.asyncIterator in rows ? await collectIfSingle(rows) : rows;
    if (Symbol.asyncIterator in runs || runs.length > 0)
      await this.runEach(statement, runs, statement.call, count);
    return total;
  }

  private async runWithoutRows(
    statement: ClientStatement,
    rows: readonly Row[],
    { hasRows, fields }: Description,
  ): Promise<StartedResult> {
    const changedRows = await this.update(statement, rows);
    const schema = resultSchema((hasRows && fields) || []);
    const pending = this.newResult(statement, (it) => it.put(dataFrame(schemaMessage(schema)), it.signal));
    return { handle: statement.context.results.add(pending), schema, changedRows };
  }

  /** For anything with rows but a single SELECT. It may write, so it runs to its end while its rows are spilled. */
  private async runWithRows(statement: ClientStatement, rows: readonly Row[]): Promise<StartedResult> {
    const { context, call } = statement;
    let promised: Schema | undefined;
    const pending = this.newResult(statement, (it) =>
      this.produce(statement, rows, it, (schema) => (promised ??= schema)),
    );
    const handle = context.results.add(pending);
    try {
      const production = pending.start();
      pending.yieldSession();
      await untilAborted(production, call.signal);
      return { handle, schema: promised! };
    } catch (error) {
      context.results.remove(handle);
      throw error;
    }
  }

  /** Resolves when the query gives its schema, or after `ERROR_WAIT_MS` if `describe` is certain of it. */
  private async startQuery(
    statement: ClientStatement,
    rows: readonly Row[],
    shape: string | undefined,
    describe: () => Promise<Description>,
  ): Promise<StartedResult> {
    const { context, call } = statement;
    let promised: Schema | undefined;
    let onSchema: (schema: Schema) => void;
    const promise = (schema: Schema): Schema => {
      onSchema((promised ??= schema));
      return promised;
    };
    const pending = this.newResult(statement, (it) => this.produce(statement, rows, it, promise));
    const handle = context.results.add(pending);

    let isSlow = false;
    const onSlow = async (): Promise<void> => {
      isSlow = true;
      if (shape !== undefined) this.fastQueries.delete(shape);
      const { fields, placeholders } = await describe();
      if (fields && rows.every((row) => matchesTypes(row, placeholders))) promise(resultSchema(fields));
    };
    // If the description fails, the query itself still gives its schema or its error.
    const timer = setTimeout(() => void onSlow().catch(() => undefined), ERROR_WAIT_MS);
    try {
      const schema = await new Promise<Schema>((resolve, reject) => {
        onSchema = resolve;
        call.onEnd(reject);
        pending.start().catch(reject);
      });
      if (shape !== undefined && !isSlow) this.fastQueries.set(shape, true);
      return { handle, schema };
    } catch (error) {
      context.results.remove(handle);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** The results of all runs go into one stream. `promise` takes a run's schema, and returns the one that the client is told. */
  private produce(
    statement: ClientStatement,
    rows: readonly Row[],
    pending: PendingResult,
    promise: (schema: Schema) => Schema,
  ): Promise<void> {
    let isFirst = true;
    return this.runEach(statement, rows, pending, async (result) => {
      const schema = resultSchema(result.fields);
      if (!schemaBytes(schema).equals(schemaBytes(promise(schema)))) {
        throw new DomainError(
          'transaction_conflict',
          "The result's columns have changed since they were announced. Run the query again.",
        );
      }
      pending.headers = cacheHeader(result);
      const whole = rows.length === 1 ? wholeResult(result) : undefined;
      if (whole) return pending.put(whole, result.signal);
      if (isFirst) await pending.put(dataFrame(schemaMessage(schema)), result.signal);
      isFirst = false;
      for await (const frame of batchFrames(result)) await pending.put(frame, result.signal);
    });
  }

  /** `rows` has at least one row of values. */
  private async runEach(
    { context, call, sql }: ClientStatement,
    rows: AsyncIterable<Row> | readonly Row[],
    owner: PendingResult | GrpcCall,
    read: (result: QueryResult) => Promise<void>,
  ): Promise<void> {
    const query = Object.assign(context.nextScope(owner, context.session.isStateless(sql)), {
      sql,
      skipsCache: skipsCache(call),
    });
    if (Symbol.asyncIterator in rows || rows.length > 1)
      await context.session.runForEach(query, eachByPosition(rows), read);
    else await context.session.run(Object.assign(query, boundTo(rows[0]!)), read);
    await context.rejectStrayTransaction();
  }

  private newResult({ context, call }: ClientStatement, produce: Producer): PendingResult {
    return new PendingResult(
      call.tag,
      produce,
      new SpillBuffer(this.space),
      this.settings.stallTimeout,
      context.session.watchRights(),
    );
  }
}

/** Equal for statements that differ only in their literals. Undefined where the description cannot be skipped. */
function shapeOf({ context, sql }: ClientStatement, rows: readonly Row[]): string | undefined {
  if (!context.isPristine || rows.length === 0 || sql.length > FAST_QUERY_LENGTH_MAX) return undefined;
  const statements = splitStatements(sql);
  return statements.length === 1 ? `${rows[0]!.length} ${statements[0]!.shape}` : undefined;
}

/** The rows as a list if there is one or none, since a single run needs no transaction around it. */
async function collectIfSingle(rows: AsyncGenerator<Row>): Promise<AsyncIterable<Row> | readonly Row[]> {
  const { first } = await peek(rows);
  if (!first) return [];
  const rest = await peek(rows);
  return rest.first ? prepend(first, rest.all) : [first];
}
