import type { CatalogCache } from './catalog/catalog-cache.js';
import type { Inspector } from './catalog/inspector.js';
import type { SideEffectAnalyzer } from './catalog/side-effects.js';
import type { ChangeLog } from './changes/change-log.js';
import type { Checkpoints } from './checkpoints.js';
import type { DatabaseInterceptor } from './database-interceptor.js';
import type { InsertBatcher } from './insert-batcher.js';
import type { NativeConnection } from './native-connection.js';
import type { SmallQueries } from './small-queries.js';
import type { Transaction } from './transaction.js';

/** What all connections of one DuckDB instance share. */
export interface SharedState {
  readonly changes: ChangeLog;
  readonly checkpoints: Checkpoints;
  readonly catalog: CatalogCache;
  readonly sideEffects: SideEffectAnalyzer;
  readonly smallQueries: SmallQueries;
  readonly insertBatcher: InsertBatcher;
  readonly interceptor: DatabaseInterceptor | undefined;
}

/** The parts of one connection that running a statement needs. */
export interface ConnectionContext {
  readonly native: NativeConnection;
  readonly transaction: Transaction;
  readonly inspector: Inspector;
  readonly shared: SharedState;
}
