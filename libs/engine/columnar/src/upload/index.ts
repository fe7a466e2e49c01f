export { ChunkDecoder } from './chunk-decoder.js';
export { InvalidUploadError } from './errors.js';
export { type ArrowMessage, type UploadBatch, UploadReader } from './ipc/upload-reader.js';
export { faultOfNames, foldCase } from './sql-fields.js';
export type { StagingVector } from './vectors/staging-vector.js';
export { splitStream } from './ipc/split-stream.js';
