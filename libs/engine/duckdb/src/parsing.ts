import duckdb, { type ExtractedStatementsAndCount, type StatementType } from '@duckdb/node-bindings';
import type { Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import { fromDuckDbError } from './duckdb-errors.js';
import type { NativeConnection } from './native-connection.js';

export function noStatement(): DomainError {
  return new DomainError('invalid_sql', 'The SQL holds no statement.');
}

/** As in DuckDB itself, a typo in the last statement stops the first from running. */
export async function rejectSyntaxErrors(
  native: NativeConnection,
  sql: string,
  signal: AbortSignal,
): Promise<void> {
  try {
    await extract(native, sql, signal);
  } catch (error) {
    // Other errors come from expanding a statement that depends on an earlier one.
    if (!(error instanceof DomainError) || error.message.startsWith('Parser Error')) throw error;
  }
}

/** Whether preparing failed only because DuckDB turns the statement into several, or into none. */
export function expandsToOthers({ keyword }: Statement, error: unknown): boolean {
  if (!(error instanceof DomainError)) return false;
  const isNone = error.message.startsWith('Invalid Input Error: No statement');
  if (isNone && keyword === '') {
    // DuckDB treats a word without any ASCII in it as white space, and would report success.
    throw new DomainError(
      'invalid_sql',
      'Parser Error: a statement must open with a keyword, such as SELECT.',
    );
  }
  return isNone || error.message.startsWith('Invalid Input Error: Cannot prepare multiple');
}

export async function extract(
  native: NativeConnection,
  sql: string,
  signal: AbortSignal,
): Promise<ExtractedStatementsAndCount> {
  const extracted = await native.call((handle) => duckdb.extract_statements(handle, sql), signal);
  if (extracted.statement_count > 0) return extracted;
  let message: string;
  try {
    message = duckdb.extract_statements_error(extracted.extracted_statements);
  } catch {
    // The binding throws when there is no error: the text expanded to nothing.
    return extracted;
  }
  throw fromDuckDbError(message);
}

const ROW_WRITES: Readonly<Record<string, StatementType>> = {
  INSERT: duckdb.StatementType.INSERT,
  UPDATE: duckdb.StatementType.UPDATE,
  DELETE: duckdb.StatementType.DELETE,
};

/**
 * Whether the text is certain to be one statement that has no placeholder and that DuckDB does not expand. It looks
 * inside strings too, so the answer does not depend on our reading quotes as DuckDB does.
 */
export function isSelfContained({ text }: Statement): boolean {
  return !/[;?$]|pivot/i.test(text);
}

/** For a write whose first word tells all that preparing it would. */
export function typeWithoutPreparing(statement: Statement): StatementType | undefined {
  const { keyword, text } = statement;
  const startsWithKeyword = text.slice(0, keyword.length).toUpperCase() === keyword;
  const mayUpdateExtensions = keyword === 'UPDATE' && /extensions/i.test(text);
  return startsWithKeyword && !mayUpdateExtensions && isSelfContained(statement)
    ? ROW_WRITES[keyword]
    : undefined;
}
