export { type AttachedLake, LAKE_CATALOG_PREFIX, type TableHistory } from './attached-lake.js';
export {
  type CatalogObject,
  type ObjectName,
  type Routine,
  type SchemaName,
  splitSearchPath,
} from './catalog/catalog.js';
export type { Catalog, Inspector } from './catalog/inspector.js';
export type { LocalWrite, LocalWriteListener } from './catalog/local-writes.js';
export { readCgroupLimits } from './cgroup-limits.js';
export { SETTINGS as SETTINGS_SUBJECT, type TableListener } from './changes/change-log.js';
export { retryingConflicts } from './conflicts.js';
export type { Connection, TemporaryTable } from './connection.js';
export type { Description } from './describe.js';
export { Engine } from './engine.js';
export { EngineModule } from './engine.module.js';
export type { Guarded, SqlRequest } from './execution.js';
export type { AuthorizationResult, Authorizer, Invariant, UploadAuthorization } from './guard/guard.js';
export { keepReclaiming } from './memory/reclaim.js';
export { trimHeap } from './memory/trim-heap.js';
export { type Parameters, type Placeholder, requireParameterCount } from './parameters.js';
export { isPreAggregate } from './pre-aggregates.js';
export { FOREIGN_CATALOGS } from './reads/definitions.js';
export type { Result, ResultKind } from './result.js';
export { SOURCES_SCHEMA, readRows, type SystemConnection } from './system-connection.js';
export type { CommitMode } from './transaction.js';
export { type IngestRequest, parameterRows, type TableName, type Target } from './upload/index.js';
export { type SqlValue, TypedValue } from './values.js';
