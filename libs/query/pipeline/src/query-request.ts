import type { CommitMode } from '#engine/duckdb';
import type { RequestTag } from '#platform/common';
import type { CacheableRequest } from '#query/cache';
import type { Session } from './sessions/session.js';

/** Where a request runs, and what ends it early. */
export interface QueryScope extends CommitMode {
  /** Without one, the query gets a connection from the pool. */
  readonly session?: Session;
  /** Aborts when the client goes away. */
  readonly signal?: AbortSignal;
  /** The caller's tag by default. A connection that serves many requests must give one for each. */
  readonly tag?: RequestTag;
  /** Lets the caller ask for the query's progress and outcome. */
  readonly id?: string;
  /** In milliseconds. It can only shorten the server's limit. */
  readonly timeout?: number;
  /** See `CacheableRequest`. */
  readonly skipsCache?: boolean;
  /** For a protocol's own look at the catalog, which a quota on results does not bound. */
  readonly isListing?: boolean;
}

export interface QueryRequest extends CacheableRequest, QueryScope {}
