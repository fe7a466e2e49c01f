export { olderArrowEncoder } from './arrow/intervals-as-text.js';
export { batchMessage, type IpcMessage, schemaMessage, writeBody } from './arrow/messages.js';
export { toArrowField, toArrowSchema } from './arrow/schema.js';
export { arrowEncoder, encapsulate } from './arrow/stream.js';
export type { Batch, Column } from './column.js';
export { encodeAll, type Encoder, encodeWhole } from './encoder.js';
export { joinBatches } from './join-batches.js';
export { fromLogicalType, toLogicalType } from './logical-type.js';
export { memoizeByFields } from './memoize-by-fields.js';
export { type BatchLayout, packBatch, unpackBatch } from './packed-batch.js';
export { ReusedBuffer } from './reused-buffer.js';
export {
  isUnnamed,
  mapLeaves,
  qualifiedName,
  quoteIdentifier,
  quoteString,
  type SqlField,
  type SqlType,
  typeName,
  type TypeOf,
  UnsupportedValueError,
} from './sql-type.js';
export { stringsOf, textColumn } from './text-column.js';
export { csvEncoder, type CsvOptions } from './text/csv.js';
export { type JsonDialect, quoted } from './text/json-cells.js';
export { JsonEscaping } from './text/json-strings.js';
export { jsonEncoder, jsonRowsEncoder, ndjsonEncoder, withDistinctNames } from './text/json.js';
export { writeDecimal, writeInteger } from './text/numbers.js';
export { recordsEncoder } from './text/records.js';
export { intervalAt, scalarOf, wideIntegers } from './text/scalars.js';
export { writeClock } from './text/temporal.js';
export type { CellWriter } from './text/text-buffer.js';
export { BatchArena } from './vectors/batch-arena.js';
export { readChunk } from './vectors/read-chunk.js';
export * from './upload/index.js';
