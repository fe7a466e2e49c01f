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
export { asksForFresh, cacheHeader } from './cache/cache-headers.js';
export { ResultCache } from './cache/result-cache.js';
export { EngineStats } from './engine-stats.js';
export { LifecycleService, type Phase, type Preload } from './lifecycle.service.js';
export { QueryPipeline } from './query-pipeline.js';
export { QueryRecorder, type QueryReport } from './query-recorder.js';
export type { QueryRequest, QueryResult, QueryScope } from './query-request.js';
export type { QueryStatus } from './query-watch.js';
export { QueryModule } from './query.module.js';
export { RunningQueriesService } from './running-queries.service.js';
export type { RunningView } from './running-query.js';
export type { Session, SessionView } from './session.js';
export { SessionsService } from './sessions.service.js';
