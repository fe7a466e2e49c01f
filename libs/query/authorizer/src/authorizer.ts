import type { Inspector, TableName, Target } from '#engine/duckdb';
import type { Statement } from '#engine/sql';
import type { DomainError } from '#platform/common';

/** Decides what may run for a caller who is not an administrator. Each method throws to refuse. */
export interface Authorizer {
  /** Call it before the first of several statements runs, so that a refused text does not run in part. */
  precheck(statements: readonly Statement[], inspector: Inspector): Promise<void>;
  /** Call it before DuckDB binds the statement, which is when it opens files. */
  authorize(statement: Statement, inspector: Inspector): Promise<AuthorizationResult>;
  /** Like `authorize`, but synchronous. Undefined unless the result is cached. */
  authorizeCached(statement: Statement, inspector: Inspector): AuthorizationResult | undefined;
  authorizeUpload(target: Target, inspector: Inspector): Promise<UploadAuthorization>;
  /** Removes what the caller may not see from an error of the statement that was authorized last. */
  redactError(error: DomainError): DomainError;
}

/** How an allowed statement must run. */
export interface AuthorizationResult {
  /** The SQL to run, which may have been rewritten. */
  readonly text: string;
  /** The statement for `text`. It is the caller's own if nothing was rewritten, and is otherwise scanned lazily. */
  readonly statement: Statement;
  /** The statement types that DuckDB may report for it. Any other means that we misread it. */
  readonly kinds: readonly string[];
  /**
   * A `query` changes nothing, so its result can be discarded and it can run again if the catalog changes. A `write`
   * runs in the transaction in which it was authorized. An `autocommit` statement needs no transaction, or cannot have one.
   */
  readonly mode: 'query' | 'write' | 'autocommit';
  /** Whether its names still resolve to the tables, views and macros that were checked. */
  readonly isStillValid: () => boolean | Promise<boolean>;
  /** A statement that runs just before. */
  readonly prelude?: string;
  readonly invariant?: Invariant;
  /** Call it after the statement has succeeded. */
  readonly onDone?: () => void;
}

export interface UploadAuthorization {
  /** Qualified with its catalog and schema. */
  readonly table: TableName;
  readonly invariant?: Invariant;
}

/** A count that a write must leave unchanged. */
export interface Invariant {
  /** Gives one row with the column `n`. */
  readonly sql: string;
  /** Makes the error for a count that has changed. */
  readonly breach: () => DomainError;
}
