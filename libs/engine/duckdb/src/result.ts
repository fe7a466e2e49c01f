import duckdb, { type DataChunk, type Result as ResultHandle } from '@duckdb/node-bindings';
import {
  type Batch,
  type Column,
  fromLogicalType,
  readChunk,
  type SqlField,
  BatchArena,
} from '#engine/columnar';
import { DomainError, messageOf } from '#platform/common';

/** What a statement gives: a result set, the number of rows it changed, or nothing worth showing. */
export type ResultKind = 'rows' | 'count' | 'nothing';

/** A result up to this size may be read and encoded in one turn of the event loop. */
export const SMALL_RESULT_BYTES: number = 2 ** 20;
const SMALL_RESULT_CHUNKS = 16;

/** Rows that can be read once, from DuckDB or from a copy. */
export interface RowSource {
  readonly kind: ResultKind;
  /** Whether the statement was anything but a SELECT. */
  readonly isOfWrite: boolean;
  readonly fields: readonly SqlField[];
  /** The rows that the statement changed, or those read so far. */
  readonly rowCount: number;
  /** All rows at once, if they are in memory and small. It does not use the source up. */
  readIfSmall(): readonly Batch[] | undefined;
  /** Each batch is valid until the next is asked for, and must not be changed. */
  batches(): AsyncGenerator<Batch>;
  /** Runs the statement to its end without looking at its rows. */
  drain(): Promise<void>;
}

/** The outcome of a statement. It can be read until its connection is told to `finish`. */
export class Result implements RowSource {
  readonly kind: ResultKind;
  readonly fields: readonly SqlField[];
  readonly isOfWrite: boolean;
  isFetching: boolean = false;
  rowCount: number = 0;
  private readonly isStreaming: boolean;
  /** Those of a materialized result that has only a few. They must outlive the batches that are read from them. */
  private readonly chunksAtHand: readonly DataChunk[] | undefined;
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
    this.fields = listOf(duckdb.column_count(handle), (at) => readField(handle, at));
    const chunkCount = this.isStreaming ? Infinity : duckdb.result_chunk_count(handle);
    if (chunkCount > SMALL_RESULT_CHUNKS) return;
    this.chunksAtHand = listOf(chunkCount, (at) => duckdb.result_get_chunk(handle, at));
    for (const chunk of this.chunksAtHand) this.count(chunk);
  }

  /** Whether DuckDB still holds the statement open. */
  get isUnfinished(): boolean {
    return this.isStreaming && !this.hasEnded;
  }

  /** Whether a call on it may be running. */
  get isBusy(): boolean {
    return this.isFetching || this.explaining !== undefined;
  }

  readIfSmall(): readonly Batch[] | undefined {
    if (!this.chunksAtHand) return undefined;
    const batches: Batch[] = [];
    let bytes = 0;
    for (const chunk of this.chunksAtHand) {
      for (const batch of readChunk(chunk, this.fields, new BatchArena())) {
        // A chunk is split only when it is large, and its next batch would overwrite this one.
        const isSplit = batch.rowCount < duckdb.data_chunk_get_size(chunk);
        if (isSplit || (bytes += byteLengthOf(batch.columns)) > SMALL_RESULT_BYTES) return undefined;
        batches.push(batch);
      }
    }
    return batches;
  }

  async *batches(): AsyncGenerator<Batch> {
    const space = new BatchArena();
    for await (const chunk of this.chunks()) yield* readChunk(chunk, this.fields, space);
  }

  async drain(): Promise<void> {
    if (this.chunksAtHand) return;
    const chunks = this.chunks();
    while (!(await chunks.next()).done);
  }

  /** Each chunk is valid until the next is asked for. */
  async *chunks(): AsyncGenerator<DataChunk> {
    if (this.isRead) throw new Error('A result can be read only once.');
    this.isRead = true;
    this.rejectAbandoned();
    if (this.chunksAtHand) return yield* this.chunksAtHand;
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

  /** Forbids further calls on this result. */
  abandon(): void {
    this.isAbandoned = true;
  }

  /** Resolves when the calls that are running have ended. */
  async untilIdle(): Promise<void> {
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
    // A materialized statement has already run, so it is too late to call it cancelled.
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

function listOf<T>(length: number, itemAt: (index: number) => T): T[] {
  const items: T[] = [];
  for (let at = 0; at < length; at++) items.push(itemAt(at));
  return items;
}

export function byteLengthOf(columns: readonly Column[] = []): number {
  let bytes = 0;
  for (const { validity, offsets, data, children } of columns)
    bytes +=
      (validity?.byteLength ?? 0) +
      (offsets?.byteLength ?? 0) +
      (data?.byteLength ?? 0) +
      byteLengthOf(children);
  return bytes;
}
