export { type AttachedLake, LAKE_CATALOG_PREFIX, type TableHistory } from './attached-lake.js';
export { type ByName, byName } from './catalog/by-name.js';
export {
  type CatalogObject,
  FOREIGN_CATALOGS,
  type ObjectName,
  type Routine,
  type Routines,
  type SchemaName,
  splitSearchPath,
} from './catalog/catalog.js';
export type { Catalog, Inspector } from './catalog/inspector.js';
export type { LocalWrite, LocalWriteListener } from './catalog/local-writes.js';
export { serialize } from './catalog/syntax-tree.js';
export { candidateSchemas, resolveTarget } from './catalog/targets.js';
export { readCgroupLimits } from './cgroup-limits.js';
export {
  type ChangeLog,
  DEFINITIONS,
  SETTINGS as SETTINGS_SUBJECT,
  type TableListener,
} from './changes/change-log.js';
export { InvalidatingCache } from './changes/invalidating-cache.js';
export { retryingConflicts } from './conflicts.js';
export type { Connection, TemporaryTable } from './connection.js';
export { ConnectionPool } from './connection-pool.js';
export type { DatabaseInterceptor, InterceptedStatement } from './database-interceptor.js';
export type { Description } from './describe.js';
export { toClientError } from './duckdb-errors.js';
export { Engine } from './engine.js';
export { EngineModule } from './engine.module.js';
export { keepReclaiming } from './memory/reclaim.js';
export { trimHeap } from './memory/trim-heap.js';
export type { NativeConnection } from './native-connection.js';
export { NO_PARAMETERS, type Parameters, type Placeholder, requireParameterCount } from './parameters.js';
export { expandsToOthers } from './parsing.js';
export { isPreAggregate } from './pre-aggregates.js';
export { readObjects } from './read-strings.js';
export type { RequestHooks, RequestInterceptor, SqlRequest, StatementExecutor } from './request.js';
export { byteLengthOf, type Result, type ResultKind, type RowSource, SMALL_RESULT_BYTES } from './result.js';
export { readRows, SOURCES_SCHEMA, type SystemConnection } from './system-connection.js';
export type { CommitMode } from './transaction.js';
export { type IngestRequest, parameterRows, type TableName, type Target } from './upload/index.js';
export { type SqlValue, TypedValue } from './values.js';
