// Without DuckDB, a case is many times quicker than in `arrow-ingest`.
import assert from 'node:assert/strict';
import {
  ChunkDecoder,
  InvalidUploadError,
  splitStream,
  UnsupportedValueError,
  UploadReader,
  type StagingVector,
} from '#engine/columnar';
import { anyUpload, type Upload } from '../arrow/uploads.js';
import type { Target } from '../target.js';

/** What DuckDB takes on trust. A breach need not crash it at once, so an ingest could miss it. */
function checkImage(image: StagingVector) {
  const { type, size, children } = image;
  assert.equal(image.slots.length, size * image.slotBytes);
  let validCount = 0;
  for (let row = 0; row < size; row++) {
    validCount += Number(image.isValid(row));
    if (image.isList) assert(image.firstItem(row) + image.itemCount(row) <= children[0].size);
    if (type.id !== 'VARCHAR' && type.id !== 'BLOB') continue;
    const { buffer, byteOffset, length } = image.stringAt(row);
    if (buffer === image.heap.bytes.buffer)
      assert(image.hasLongStrings && byteOffset + length <= image.heap.length);
  }
  assert.equal(image.validCount, validCount);
  for (const child of children) {
    if (!image.isList) assert.equal(child.size, type.id === 'ARRAY' ? size * type.size : size);
    checkImage(child);
  }
}

function check({ stream, isIntact, rowCount }: Upload) {
  const reader = new UploadReader();
  let decoder: ChunkDecoder | undefined;
  let decodedRows = 0;
  try {
    for (const message of splitStream(stream)) {
      const batch = reader.read(message);
      for (let row = 0; batch && row < batch.rowCount;) {
        decoder ??= new ChunkDecoder(reader.fields);
        const count = decoder.decode(batch, row);
        for (const image of decoder.vectors) checkImage(image);
        row += count;
        decodedRows += count;
      }
    }
  } catch (error) {
    if (!isIntact && (error instanceof InvalidUploadError || error instanceof UnsupportedValueError))
      return false;
    throw error;
  }
  if (isIntact) assert.equal(decodedRows, rowCount);
  return true;
}

export default { generate: anyUpload, check } satisfies Target<Upload>;
