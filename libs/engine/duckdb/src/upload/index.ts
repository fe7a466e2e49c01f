export { ingest, type IngestRequest } from './ingest.js';
export { parameterRows } from './parameter-rows.js';
export type { TableName, Target } from './target-table.js';
export { registerUploadFunction } from './upload-function.js';
