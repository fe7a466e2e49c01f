import { type Batch, encodeWhole, type Encoder, type SqlField } from '#engine/columnar';
import { byteLengthOf, type ResultKind, type RowSource } from '#engine/duckdb';
import type { DomainError } from '#platform/common';
import { CachedRows } from '#query/cache';
import type { RunningQuery } from './running-query.js';
import { limitsResults, requireWithinQuota } from './stages/result-quota.js';

/** A result, to be read once: through `encoded` if that works, or else through `batches`, `parquet` or `drain`. */
export interface QueryResult {
  readonly kind: ResultKind;
  /** Whether the statement was anything but a SELECT. */
  readonly isOfWrite: boolean;
  /** Whether it comes from the cache, or from an equal query that was running. */
  readonly isCached: boolean;
  readonly fields: readonly SqlField[];
  /** Aborts when the query is cancelled. A reader that waits for its client must give up then. */
  readonly signal: AbortSignal;
  /** The rows that it changed, or that have been read. */
  countRows(): number;
  /**
   * The whole result in one piece, which must not be changed. Undefined unless it is small and already in memory.
   * The cache keeps the bytes under the name `encoding`, so one name must always stand for the same encoder.
   */
  encoded(encoding: string, makeEncoder: (fields: readonly SqlField[]) => Encoder): Buffer | undefined;
  /** The same condition as for `encoded`. The batches are valid until the cursor is closed. */
  readIfSmall(): readonly Batch[] | undefined;
  /** The reader sets the pace. Each batch is valid until the next is asked for, and must not be changed. */
  batches(): AsyncGenerator<Batch>;
  parquet(): AsyncGenerator<Uint8Array>;
  drain(): Promise<void>;
}

export type ResultReader<T> = (result: QueryResult) => T | Promise<T>;

/** What a cursor needs of the pipeline. */
export interface CursorOwner {
  parquetOf(source: RowSource, signal: AbortSignal): AsyncGenerator<Uint8Array>;
  toDomainError(query: RunningQuery, error: unknown): DomainError;
  end(query: RunningQuery, failure: unknown): Promise<DomainError | undefined> | DomainError | undefined;
}

/** A query's result. Its holder must call `close` or `fail`, also after `signal` has aborted. */
export class Cursor implements QueryResult {
  readonly kind: ResultKind;
  readonly isOfWrite: boolean;
  readonly isCached: boolean;
  readonly fields: readonly SqlField[];
  private parquetPieces: AsyncGenerator<Uint8Array> | undefined;
  private isClosed: boolean = false;
  private outcome: ReturnType<CursorOwner['end']>;

  /** `rowsBefore` are those of earlier results of the same request, which count against the quota too. */
  constructor(
    private readonly query: RunningQuery,
    private readonly source: RowSource,
    private readonly owner: CursorOwner,
    private readonly rowsBefore: number = 0,
  ) {
    ({ kind: this.kind, isOfWrite: this.isOfWrite, fields: this.fields } = source);
    this.isCached = query.isCached;
  }

  get signal(): AbortSignal {
    return this.query.signal;
  }

  countRows(): number {
    return this.source.rowCount;
  }

  encoded(encoding: string, makeEncoder: (fields: readonly SqlField[]) => Encoder): Buffer | undefined {
    const cached = this.source instanceof CachedRows ? this.source : undefined;
    const known = cached?.encodedAs(encoding);
    if (known && !limitsResults(this.query.quota)) return known;
    const batches = this.readIfSmall();
    if (!batches) return undefined;
    const bytes = known ?? encodeWhole(makeEncoder(this.fields), batches);
    cached?.remember(encoding, bytes);
    return bytes;
  }

  readIfSmall(): readonly Batch[] | undefined {
    const batches = this.source.readIfSmall();
    if (batches && limitsResults(this.query.quota))
      this.checkQuota(this.source.rowCount, byteLengthOf(batches.flatMap(({ columns }) => columns)));
    return batches;
  }

  async *batches(): AsyncGenerator<Batch> {
    const { query } = this;
    const { slot } = query;
    const isBusy = (): boolean => query.connection?.isFetching ?? false;
    const isMetered = limitsResults(query.quota);
    const batches = this.source.batches();
    let [rows, bytes] = [0, 0];
    try {
      for (let next; !(next = await query.unlessAbandoned(batches.next())).done;) {
        if (isMetered)
          this.checkQuota((rows += next.value.rowCount), (bytes += byteLengthOf(next.value.columns)));
        slot?.pause(isBusy);
        yield next.value;
        if (this.isClosed) throw new Error('A cursor was read after it was closed.');
        await slot?.resume(query.signal);
      }
    } catch (error) {
      throw query.redact(error);
    }
  }

  async *parquet(): AsyncGenerator<Uint8Array> {
    const { query, source } = this;
    const pieces = (this.parquetPieces = this.owner.parquetOf(source, query.signal));
    let bytes = 0;
    try {
      for (let next; !(next = await query.unlessAbandoned(pieces.next())).done;) {
        this.checkQuota(source.rowCount, (bytes += next.value.length));
        yield next.value;
      }
    } catch (error) {
      throw query.redact(error);
    }
  }

  async drain(): Promise<void> {
    try {
      await this.query.unlessAbandoned(this.source.drain());
    } catch (error) {
      throw this.query.redact(error);
    }
  }

  /** Cancels what is unread, and records the query as a success. It may be called again, and never throws. */
  close(): Promise<unknown> | undefined {
    const outcome = this.end(undefined);
    return outcome instanceof Promise ? outcome : undefined;
  }

  /** Closes the cursor and records the failure. Resolves to the error that the client may be given. */
  async fail(error: unknown): Promise<DomainError> {
    return (await this.end(error)) ?? this.owner.toDomainError(this.query, error);
  }

  private end(failure: unknown): ReturnType<CursorOwner['end']> {
    if (this.isClosed) return this.outcome;
    this.isClosed = true;
    const { query, parquetPieces } = this;
    query.rowCount = this.source.rowCount;
    // Removes the file, however far the reader got.
    if (parquetPieces) query.defer(() => parquetPieces.return(undefined));
    return (this.outcome = this.owner.end(query, failure));
  }

  private checkQuota(rows: number, bytes: number): void {
    if (this.kind === 'rows')
      requireWithinQuota(this.query.quota, this.rowsBefore + rows, bytes, this.isOfWrite);
  }
}
