import duckdb, { type DataChunk } from '@duckdb/node-bindings';
import type { SqlField } from '../sql-type.js';
import { BatchArena, OverBudgetError } from '../vectors/batch-arena.js';
import { check, inColumn, InvalidUploadError, formatBytes, formatCount } from './errors.js';
import type { UploadBatch } from './ipc/upload-reader.js';
import { CHUNK_BYTES_MAX, DECODED_BYTES_FREE, DECODED_BYTES_PER_BYTE_SENT, ROW_BYTES_MAX } from './limits.js';
import { fillVector } from './vectors/fill-vector.js';
import { contiguousMapping } from './vectors/row-mapping.js';
import { StagingVector } from './vectors/staging-vector.js';
import { writeVector } from './vectors/write-vector.js';

const CHUNK_ROWS_MAX = duckdb.vector_size();

/** After this many chunks within budget, try again with twice as many rows. */
const CHUNKS_BEFORE_GROWING = 4;

const EXPANDS_TOO_FAR =
  `The upload decodes to more than ${formatBytes(DECODED_BYTES_FREE)} ` +
  `plus ${formatCount(DECODED_BYTES_PER_BYTE_SENT)} times its own size.`;

/** Decodes the batches of one upload, a chunk at a time and always into the same memory. */
export class ChunkDecoder {
  /** The columns of the current chunk. */
  readonly vectors: readonly StagingVector[];
  private readonly arena: BatchArena = new BatchArena();
  private rowsToTry: number = CHUNK_ROWS_MAX;
  private chunksWithinBudget: number = 0;
  private decodedBytes: number = 0;

  constructor(private readonly fields: readonly SqlField[]) {
    this.vectors = fields.map(({ type }) => new StagingVector(type));
  }

  /** Decodes as many rows from `firstRow` on as fit in a chunk, and returns how many. */
  decode(batch: UploadBatch, firstRow: number): number {
    const rowsLeft = batch.rowCount - firstRow;
    let count = Math.min(this.rowsToTry, rowsLeft);
    while (!this.tryRows(batch, firstRow, count)) {
      count = this.rowsToTry = Math.ceil(count / 2);
      this.chunksWithinBudget = 0;
    }
    if (++this.chunksWithinBudget % CHUNKS_BEFORE_GROWING === 0)
      this.rowsToTry = Math.min(this.rowsToTry * 2, CHUNK_ROWS_MAX);

    // Count the minimum size of the remaining rows too, so that a batch that must exceed the limit fails before any
    // of it is written.
    let bytesToCome = 0;
    for (const staging of this.vectors) {
      this.decodedBytes += staging.usedBytes;
      bytesToCome += staging.rowBytesMin * (rowsLeft - count);
    }
    const bytesAllowed = DECODED_BYTES_FREE + batch.sentBytes * DECODED_BYTES_PER_BYTE_SENT;
    check(this.decodedBytes + bytesToCome <= bytesAllowed, EXPANDS_TOO_FAR);
    return count;
  }

  /**
   * Copies the current chunk into an empty DuckDB chunk whose columns have the fields' types. Call it once per chunk.
   */
  writeTo(chunk: DataChunk): void {
    // The binding would write past the end of a chunk that is too narrow.
    if (duckdb.data_chunk_get_column_count(chunk) !== this.vectors.length)
      throw new TypeError('The chunk has other columns than the upload.');
    for (const [at, staging] of this.vectors.entries())
      writeVector(duckdb.data_chunk_get_vector(chunk, at), staging);
    duckdb.data_chunk_set_size(chunk, this.vectors[0]!.size);
  }

  private tryRows({ columns, dictionaries }: UploadBatch, firstRow: number, count: number): boolean {
    const { arena } = this;
    arena.begin(count === 1 ? ROW_BYTES_MAX : CHUNK_BYTES_MAX);
    for (const staging of this.vectors) staging.clear();
    const mapping = contiguousMapping(firstRow, 0, count, arena);
    return this.vectors.every((staging, at) =>
      inColumn(this.fields[at]!.name, () => {
        try {
          staging.addRows(count, arena);
          fillVector(staging, columns[at]!, mapping, { arena, dictionaries });
          return true;
        } catch (error) {
          if (!(error instanceof OverBudgetError)) throw error;
          if (count > 1) return false;
          throw new InvalidUploadError(`A row takes more than ${formatBytes(ROW_BYTES_MAX)} to decode.`);
        }
      }),
    );
  }
}
