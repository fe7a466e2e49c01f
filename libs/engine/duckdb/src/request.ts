import type { Statement } from '#engine/sql';
import type { Inspector } from './catalog/inspector.js';
import type { LocalWriteListener } from './catalog/local-writes.js';
import type { Parameters } from './parameters.js';
import type { Result } from './result.js';
import type { CommitMode, Transaction } from './transaction.js';
import type { TableName, Target } from './upload/target-table.js';

export interface SqlRequest extends CommitMode {
  readonly sql: string;
  /** For the last statement. */
  readonly parameters?: Parameters;
  /** Narrows what the text may hold. */
  readonly only?: 'one statement' | 'one query';
}

/** What the layers above add to one request. */
export interface RequestHooks {
  /** The request's text, if the caller has split it already. */
  readonly statements?: readonly Statement[];
  readonly interceptor?: RequestInterceptor;
  /** Lets its insert be committed together with others of this owner. See `InsertBatcher`. */
  readonly owner?: string;
  readonly onLocalWrite?: LocalWriteListener;
}

/** Stands between one request and DuckDB, and may refuse or rewrite its statements. */
export interface RequestInterceptor {
  /** Called before the first of several statements runs, in place of the check of their syntax. */
  precheck(statements: readonly Statement[], inspector: Inspector): Promise<void>;
  /** Runs the statement, or another in its place, through `executor`. */
  run(statement: Statement, parameters: Parameters, executor: StatementExecutor): Promise<Result>;
  /** The text to prepare when the statement is only described. */
  rewrite(statement: Statement, inspector: Inspector): Promise<string>;
  ingest(target: Target, inspector: Inspector, load: (table: TableName) => Promise<number>): Promise<number>;
}

export interface StatementOptions {
  /** DuckDB's names for the types of statement that it may be. Without this, any will do. */
  readonly allowedTypes?: readonly string[];
  /** Keeps even a query from streaming. */
  readonly isMaterialized?: boolean;
  /** Whether the caller may hear the error of a second run. See `explainStreamFailure`. */
  readonly mayExplainFailure?: () => boolean | Promise<boolean>;
}

/** What an interceptor runs its statements with. */
export interface StatementExecutor {
  readonly transaction: Transaction;
  readonly inspector: Inspector;
  readonly signal: AbortSignal;
  /** Set it after beginning a transaction that the caller did not ask for. It is rolled back once the result has been read. */
  hasOwnTransaction: boolean;
  /** Runs one statement as it is, without passing it through the interceptor again. */
  execute(statement: Statement, parameters: Parameters, options?: StatementOptions): Promise<Result>;
}
