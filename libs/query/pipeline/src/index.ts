export {
  type Description,
  type IngestRequest,
  SOURCES_SCHEMA,
  parameterRows,
  type Parameters,
  type Placeholder,
  readRows,
  requireParameterCount,
  retryingConflicts,
  type SqlValue,
  type TableName,
  TypedValue,
} from '#engine/duckdb';
export { asksForFresh, CACHE_HEADER, cacheHeader, cacheStatusOf } from './cache-headers.js';
export type { Cursor, QueryResult, ResultReader } from './cursor.js';
export { EngineStats } from './engine-stats.js';
export { LifecycleService, type Phase, type Preload } from './lifecycle.service.js';
export { QueryPipeline } from './query-pipeline.js';
export type { QueryRequest, QueryScope } from './query-request.js';
export type { QueryStatus } from './query-statuses.js';
export { QueryModule } from './query.module.js';
export { RunningQueriesService } from './running-queries.service.js';
export type { RunningView } from './running-query.js';
export type { Session, SessionView } from './sessions/session.js';
export { SessionsService } from './sessions/sessions.service.js';
export { QueryRecorder, type QueryReport } from './stages/query-recorder.js';
