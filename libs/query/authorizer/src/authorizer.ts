import type { Inspector, TableName, Target } from '#engine/duckdb';
import type { Statement } from '#engine/sql';
import type { DomainError } from '#platform/common';

/** Decides what may run for a caller who may not run everything. Each method throws to refuse. */
export interface Authorizer {
  /** Comes before the first of several statements runs, so that a refused text does not run in part. */
  precheck(statements: readonly Statement[], inspector: Inspector): Promise<void>;
  /** Comes before DuckDB binds the statement, which is when it opens files. */
  authorize(statement: Statement, inspector: Inspector): Promise<AuthorizationResult>;
  /** The same, if the answer is cached. */
  authorizeCached(statement: Statement, inspector: Inspector): AuthorizationResult | undefined;
  authorizeUpload(target: Target, inspector: Inspector): Promise<UploadAuthorization>;
  /** What the caller may be told of a failure. */
  redactError(error: DomainError): DomainError;
}

/** How a statement may run. */
export interface AuthorizationResult {
  /** What runs in its place. */
  readonly text: string;
  readonly statement: Statement;
  /** DuckDB's names for the kinds of statement that the guard took it for. */
  readonly kinds: readonly string[];
  /**
   * A `query` changes nothing, so it may be thrown away and run again if the catalog moves under it. A `write`
   * runs in the transaction in which it was cleared. What is `autocommit` needs no transaction, or cannot have one.
   */
  readonly mode: 'query' | 'write' | 'autocommit';
  /** Whether the tables, views and macros that the guard saw are still what their names stand for. */
  readonly isStillValid: () => boolean | Promise<boolean>;
  /** A statement that runs just before. */
  readonly prelude?: string;
  readonly invariant?: Invariant;
  /** Runs once the statement has. */
  readonly onDone?: () => void;
}

export interface UploadAuthorization {
  /** With its catalog and schema. */
  readonly table: TableName;
  readonly invariant?: Invariant;
}

/** A count that a write must leave as it was. */
export interface Invariant {
  /** Gives one row with the column `n`. */
  readonly sql: string;
  readonly breach: () => DomainError;
}
