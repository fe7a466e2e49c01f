import { type ArrowMessage, ChunkDecoder, UploadReader } from '#engine/columnar';
import type { SqlValue } from '../values.js';
import { readRow } from './read-row.js';
import { fromUploadError } from './upload-errors.js';

/**
 * Each row of an upload as values to bind, by position, each with its Arrow column's true type. An upload without
 * columns or rows gives none.
 */
export async function* parameterRows(messages: AsyncIterable<ArrowMessage>): AsyncGenerator<SqlValue[]> {
  const reader = new UploadReader();
  let decoder: ChunkDecoder | undefined;
  try {
    for await (const message of messages) {
      const batch = reader.read(message);
      if (!batch) continue;
      decoder ??= new ChunkDecoder(reader.fields);
      for (let firstRow = 0; firstRow < batch.rowCount;) {
        const count = decoder.decode(batch, firstRow);
        firstRow += count;
        for (let row = 0; row < count; row++) yield readRow(decoder.vectors, row);
      }
    }
  } catch (error) {
    throw fromUploadError(error);
  }
}
