import duckdb, { type DataChunk } from '@duckdb/node-bindings';
import { ChunkDecoder, type UploadBatch } from '#engine/columnar';
import type { BatchQueue } from './batch-queue.js';

/** Hands DuckDB the batches of a queue as chunks, and decodes the next while DuckDB stores the last. */
export class ChunkFeed {
  /** The rows that DuckDB has been given. */
  rowCount: number = 0;
  private readonly decoder: ChunkDecoder;
  private batch: UploadBatch | undefined;
  private nextRow: number = 0;
  private decodedRows: number = 0;
  private decodingAhead: NodeJS.Immediate | undefined;

  constructor(private readonly queue: BatchQueue) {
    this.decoder = new ChunkDecoder(queue.fields);
  }

  /**
   * DuckDB cannot be made to wait here. When no batch is at hand, or one is faulty, the chunk stays empty, which
   * ends the statement. The queue then tells which it was.
   */
  fill(chunk: DataChunk): void {
    this.stop();
    if (this.decodedRows === 0) this.decode();
    if (this.decodedRows === 0) return duckdb.data_chunk_set_size(chunk, 0);
    this.rowCount += this.decodedRows;
    this.decodedRows = 0;
    this.decoder.writeTo(chunk);
    this.decodingAhead = setImmediate(() => this.decode());
  }

  stop(): void {
    clearImmediate(this.decodingAhead);
  }

  private decode(): void {
    if (!this.batch) {
      this.batch = this.queue.take();
      this.nextRow = 0;
    }
    if (!this.batch) return;
    try {
      this.decodedRows = this.decoder.decode(this.batch, this.nextRow);
      this.nextRow += this.decodedRows;
      if (this.nextRow < this.batch.rowCount) return;
      this.batch.release?.();
      this.batch = undefined;
    } catch (error) {
      this.batch = undefined;
      this.queue.fail(error);
    }
  }
}
