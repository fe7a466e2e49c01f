import type { SqlField } from '#engine/columnar';
import type { Change, Statement } from '#engine/sql';
import type { Inspector } from './catalog/inspector.js';
import type { Result } from './result.js';
import type { Transaction } from './transaction.js';
import type { TableName } from './upload/target-table.js';

export interface InterceptedStatement {
  readonly statement: Statement;
  /** What its text says that it changes. */
  readonly changes: readonly Change[];
  readonly inspector: Inspector;
  readonly transaction: Transaction;
  readonly signal: AbortSignal;
  /** Runs the statement, or one in its place. With `isMaterialized` it has ended when this resolves. */
  readonly proceed: (statement: Statement, isMaterialized: boolean) => Promise<Result>;
}

/** Lets the owner of an attached database check the work of every connection. Each method throws to refuse. */
export interface DatabaseInterceptor {
  /** Given each SQL text, and each name that an upload writes to. */
  checkText(text: string): void;
  run(intercepted: InterceptedStatement): Promise<Result>;
  resolveUploadTarget(table: TableName): TableName;
  /** Called before an upload creates a table. `tableSql` is its quoted name, with its catalog. */
  checkUploadColumns(tableSql: string, fields: SqlField[]): void;
}
