import duckdb, { type DataChunk, type Result as ResultHandle } from '@duckdb/node-bindings';
import { type Batch, fromLogicalType, readChunk, type SqlField, Workspace } from '#engine/columnar';
import { DomainError, messageOf } from '#platform/common';

/** What a statement gives: a result set, the number of rows it changed, or nothing worth showing. */
export type ResultKind = 'rows' | 'count' | 'nothing';

/** The outcome of a statement. It can be read once, and only until the call that made it returns. */
export class Result {
  readonly kind: ResultKind;
  readonly fields: readonly SqlField[];
  /** Whether the statement was anything but a SELECT. */
  readonly isOfWrite: boolean;
  isFetching: boolean = false;
  /** The rows that it changed, or those fetched so far. */
  rowCount: number = 0;
  private readonly isStreaming: boolean;
  private fetching: Promise<DataChunk | null> | undefined;
  private explaining: Promise<DomainError> | undefined;
  private isRead: boolean = false;
  private hasEnded: boolean = false;
  private isAbandoned: boolean = false;

  constructor(
    private readonly handle: ResultHandle,
    private readonly signal: AbortSignal,
    private readonly explainFailure: () => Promise<DomainError>,
  ) {
    this.kind = kindOf(handle);
    this.isOfWrite = duckdb.result_statement_type(handle) !== duckdb.StatementType.SELECT;
    this.isStreaming = duckdb.result_is_streaming(handle);
    this.fields = Array.from({ length: duckdb.column_count(handle) }, (_, at) => readField(handle, at));
  }

  /** Each batch is valid until the next is asked for. */
  async *batches(): AsyncGenerator<Batch> {
    const space = new Workspace();
    for await (const chunk of this.chunks()) yield* readChunk(chunk, this.fields, space);
  }

  /** Runs the statement to its end without looking at its rows. */
  async drain(): Promise<void> {
    const chunks = this.chunks();
    while (!(await chunks.next()).done);
  }

  /** Each chunk is valid until the next is asked for. */
  async *chunks(): AsyncGenerator<DataChunk> {
    if (this.isRead) throw new Error('A result can be read only once.');
    this.isRead = true;
    // A write's count is at hand, and not worth two trips to another thread.
    if (!this.isStreaming && duckdb.result_chunk_count(this.handle) === 1) {
      this.rejectAbandoned();
      const only = duckdb.result_get_chunk(this.handle, 0);
      this.count(only);
      yield only;
      return;
    }
    // DuckDB makes the next chunk while the reader works on this one.
    for (let chunk = await this.fetch(); chunk && duckdb.data_chunk_get_size(chunk) > 0;) {
      this.count(chunk);
      const next = this.fetch();
      yield chunk;
      // Left to the garbage collector, its memory would be cold or unmapped by the time DuckDB got it back.
      duckdb.data_chunk_reset(chunk);
      chunk = await next;
    }
    // A stream that failed or was interrupted ends just like a complete one, but for this.
    if (duckdb.result_return_type(this.handle) === duckdb.ResultType.INVALID) {
      this.signal.throwIfAborted();
      this.rejectAbandoned();
      throw await (this.explaining = this.explainFailure());
    }
    this.hasEnded = true;
  }

  /** Whether DuckDB still holds the statement open. */
  get isUnfinished(): boolean {
    return this.isStreaming && !this.hasEnded;
  }

  /** Resolves once no call on this result is running or can start. */
  async abandon(): Promise<void> {
    this.isAbandoned = true;
    await Promise.allSettled([this.fetching, this.explaining]);
  }

  private rejectAbandoned(): void {
    if (this.isAbandoned) throw new Error('A result was read after its query had ended.');
  }

  private count(chunk: DataChunk): void {
    this.rowCount += this.kind === 'rows' ? duckdb.data_chunk_get_size(chunk) : this.countIn(chunk);
  }

  /** `rows_changed` would miss CREATE TABLE AS. */
  private countIn(chunk: DataChunk): number {
    if (this.fields[0]?.type.id !== 'BIGINT') return 0;
    const bytes = duckdb.vector_get_data(duckdb.data_chunk_get_vector(chunk, 0), 8);
    return Number(Buffer.from(bytes).readBigInt64LE());
  }

  private fetch(): Promise<DataChunk | null> {
    this.rejectAbandoned();
    // A write is not streamed and has already happened, so it is too late to call it cancelled.
    if (this.isStreaming) this.signal.throwIfAborted();
    this.fetching = duckdb.fetch_chunk(this.handle);
    this.isFetching = true;
    const onSettled = (): void => void (this.isFetching = false);
    // The reader may stop before it awaits this.
    this.fetching.then(onSettled, onSettled);
    return this.fetching;
  }
}

function kindOf(handle: ResultHandle): ResultKind {
  const type = duckdb.result_return_type(handle);
  if (type === duckdb.ResultType.QUERY_RESULT) return 'rows';
  return type === duckdb.ResultType.CHANGED_ROWS ? 'count' : 'nothing';
}

function readField(handle: ResultHandle, index: number): SqlField {
  const name = duckdb.column_name(handle, index);
  try {
    return { name, type: fromLogicalType(duckdb.column_logical_type(handle, index)) };
  } catch (error) {
    throw new DomainError('unsupported_value', `Column ${name} cannot be sent: ${messageOf(error)}.`);
  }
}
