import duckdb, { type DataChunk } from '@duckdb/node-bindings';
import type { Batch } from '../column.js';
import { type SqlField, UnsupportedValueError } from '../sql-type.js';
import { openVector } from './open-vector.js';
import { type BatchArena, OverBudgetError } from './batch-arena.js';

/** Keeps memory flat when rows are wide, and a batch within gRPC's default of 4 MiB a message. */
export const BATCH_BYTES_MAX: number = 3 * 2 ** 20;

/** A row is never split. This bound keeps it within Arrow's 32-bit offsets. */
export const ROW_BYTES_MAX: number = 2 ** 30;

/** A chunk is one batch, unless its rows are wide. Each batch lives in `arena`, until the next is read. */
export function* readChunk(
  chunk: DataChunk,
  fields: readonly SqlField[],
  arena: BatchArena,
  batchBytesMax: number = BATCH_BYTES_MAX,
): Generator<Batch> {
  const size = duckdb.data_chunk_get_size(chunk);
  const readers = fields.map(({ type }, at) =>
    openVector(type, duckdb.data_chunk_get_vector(chunk, at), size),
  );

  const tryRead = (start: number, count: number): Batch | undefined => {
    arena.begin(count === 1 ? ROW_BYTES_MAX : batchBytesMax);
    try {
      return { rowCount: count, columns: readers.map((read) => read({ start, count }, arena)) };
    } catch (error) {
      if (!(error instanceof OverBudgetError)) throw error;
      if (count === 1) throw new UnsupportedValueError('A row is larger than the limit of 1 GiB.');
      return undefined;
    }
  };

  // The condition calls into the chunk on purpose: that keeps it, and the strings it owns, from being
  // garbage-collected.
  for (let start = 0, step = size; start < duckdb.data_chunk_get_size(chunk);) {
    const count = Math.min(step, size - start);
    const batch = tryRead(start, count);
    if (batch) {
      start += count;
      yield batch;
    } else {
      step = Math.ceil(count / 2);
    }
  }
}
