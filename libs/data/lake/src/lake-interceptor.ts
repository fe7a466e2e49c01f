import { foldCase, quoteIdentifier, type SqlField } from '#engine/columnar';
import {
  type AttachedLake,
  type DatabaseInterceptor,
  type InterceptedStatement,
  type Result,
  retryingConflicts,
  type TableName,
} from '#engine/duckdb';
import { DomainError } from '#platform/common';
import {
  lakeTableOf,
  rejectingUnsupportedColumns,
  requireSupported,
  withSupportedColumns,
} from './column-checks.js';
import { checkLakeDefinition } from './definition-checks.js';

/** Keeps SQL away from the lake's catalog tables, and keeps out of the lake what DuckLake would silently change. */
export class LakeInterceptor implements DatabaseInterceptor {
  constructor(private readonly lake: AttachedLake) {}

  checkText(text: string): void {
    if (text.toLowerCase().includes(this.lake.hiddenName))
      throw new DomainError('forbidden', "SQL cannot reach the lake's catalog tables.");
  }

  async run({
    statement,
    changes,
    inspector,
    transaction,
    signal,
    proceed,
  }: InterceptedStatement): Promise<Result> {
    await checkLakeDefinition(statement, inspector);
    const table = await lakeTableOf(statement, changes, inspector);
    const checked = table ? await withSupportedColumns(statement, inspector, signal) : statement;
    if (checked) return proceed(checked, false);
    // The columns are known only afterwards, so it runs in a transaction that a refusal rolls back.
    return retryingConflicts(transaction.retriesAllowed, signal, () =>
      transaction.atomically({}, (onWrite) =>
        rejectingUnsupportedColumns(statement, table!, inspector, async () => {
          const result = await proceed(statement, true);
          onWrite();
          return result;
        }),
      ),
    );
  }

  /** Some clients can give an upload only a schema. As in SQL, that may be the lake's name. */
  resolveUploadTarget(table: TableName): TableName {
    const { name } = this.lake;
    const isLake = !table.catalog && table.schema?.toLowerCase() === name.toLowerCase();
    return isLake ? { catalog: name, schema: 'main', name: table.name } : table;
  }

  checkUploadColumns(tableSql: string, fields: SqlField[]): void {
    if (foldCase(tableSql).startsWith(`${quoteIdentifier(foldCase(this.lake.name))}.`))
      requireSupported(fields);
  }
}
