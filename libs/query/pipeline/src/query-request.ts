import type { Batch, SqlField } from '#engine/columnar';
import type { CommitMode, ResultKind, SqlRequest } from '#engine/duckdb';
import type { RequestTag } from '#platform/common';
import type { Session } from './session.js';

/** Where work runs, and what ends it early. */
export interface QueryScope extends CommitMode {
  /** Without one, the query gets a connection of its own. */
  readonly session?: Session;
  /** Aborts when the client goes away. */
  readonly signal?: AbortSignal;
  /** That of the caller unless given, as it must be on a connection that serves many requests. */
  readonly tag?: RequestTag;
  /** Lets the caller ask for the query's progress and outcome. */
  readonly id?: string;
  /** In milliseconds. It can only shorten the server's limit. */
  readonly timeout?: number;
  /** Neither reads the cache nor fills it. A result that will be read as Parquet needs this. */
  readonly skipsCache?: boolean;
  /** For a protocol's own look at the catalog, which a quota on results does not bound. */
  readonly isListing?: boolean;
}

export interface QueryRequest extends SqlRequest, QueryScope {
  /** Equal only for requests whose `parameters` give equal values. Without it, a request that has any is not cached. */
  readonly parametersKey?: string;
}

/** Read it in one of three ways, once. The reader sets the pace. */
export interface QueryResult {
  readonly kind: ResultKind;
  /** Whether the statement was anything but a SELECT. */
  readonly isOfWrite: boolean;
  /** Whether it comes from the cache, or from an equal query that was running. */
  readonly isCached: boolean;
  readonly fields: readonly SqlField[];
  /** Aborts when the query is cancelled. A reader that waits for its client must give up then. */
  readonly signal: AbortSignal;
  /** The rows that it changed, or that have been read. */
  readonly countRows: () => number;
  /** Each batch is valid until the next is asked for, and must not be changed. */
  batches(): AsyncGenerator<Batch>;
  parquet(): AsyncGenerator<Uint8Array>;
  drain(): Promise<void>;
}

export type ResultReader<T> = (result: QueryResult) => Promise<T>;
