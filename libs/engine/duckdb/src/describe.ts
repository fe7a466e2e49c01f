import duckdb, { type PreparedStatement } from '@duckdb/node-bindings';
import { type SqlField } from '#engine/columnar';
import { codeOf, splitStatements, type Statement } from '#engine/sql';
import type { ConnectionContext } from './connection-context.js';
import type { RequestHooks } from './request.js';
import { type Placeholder, readPlaceholders } from './parameters.js';
import { expandsToOthers, noStatement, rejectSyntaxErrors } from './parsing.js';
import { readFields } from './prepared-fields.js';
import { rejectUnsendableSql } from './sendable.js';

/** What is known of a text's last statement without running anything. */
export interface Description {
  readonly placeholders: readonly Placeholder[];
  /** False when it gives only a count of changed rows, or nothing. */
  readonly hasRows: boolean;
  /** Absent when they depend on the parameters, on the data, or on the statements before it. */
  readonly fields?: readonly SqlField[];
  /** Whether the text is a single SELECT. */
  readonly isQuery: boolean;
}

/** The first words of statements that give no rows, unless they have a RETURNING clause. */
const WITHOUT_ROWS = new Set(
  `ABORT ALTER ANALYZE ATTACH BEGIN CHECKPOINT COMMENT COMMIT COPY CREATE DEALLOCATE DELETE DETACH DROP END EXPORT
   FORCE IMPORT INSERT INSTALL LOAD MERGE PREPARE RESET ROLLBACK SET START TRUNCATE UPDATE USE VACUUM`.split(
    /\s+/,
  ),
);

export async function describe(
  { native, inspector, shared }: ConnectionContext,
  sql: string,
  hooks: RequestHooks,
  signal: AbortSignal,
): Promise<Description> {
  const { statements = splitStatements(sql), interceptor } = hooks;
  shared.interceptor?.checkText(sql);
  rejectUnsendableSql(sql);
  const last = statements.at(-1);
  if (!last) throw noStatement();
  if (statements.length > 1) {
    await (interceptor?.precheck(statements, inspector) ?? rejectSyntaxErrors(native, sql, signal));
    // Binding a later statement would fail on what the earlier ones create, and could abort a transaction.
    return fromText(last);
  }
  const text = (await interceptor?.rewrite(last, inspector)) ?? last.text;
  try {
    return await native.withPrepared(text, signal, (prepared) => fromPrepared(last, prepared));
  } catch (error) {
    if (expandsToOthers(last, error)) return fromText(last);
    throw error;
  }
}

function fromPrepared(statement: Statement, prepared: PreparedStatement): Description {
  const placeholders = readPlaceholders(prepared);
  const isQuery = duckdb.prepared_statement_type(prepared) === duckdb.StatementType.SELECT;
  const fields = readFields(prepared);
  if (!fields) return { placeholders, isQuery, hasRows: isQuery || readsAsRows(statement, prepared) };
  const isStatus = fields.length === 1 && ['Count', 'Success'].includes(fields[0]!.name);
  return { placeholders, isQuery, fields, hasRows: isQuery || !isStatus || hasReturning(statement) };
}

function fromText(statement: Statement): Description {
  const names = codeOf(statement).match(/\?|(?<![\w$])\$\w+/g) ?? [];
  const distinct = new Set(
    names.map((name, at) => (name === '?' ? String(at + 1) : name.slice(1).toLowerCase())),
  );
  return {
    placeholders: [...distinct].map((name) => ({ name })),
    hasRows: readsAsRows(statement),
    isQuery: false,
  };
}

function readsAsRows(statement: Statement, prepared?: PreparedStatement): boolean {
  // A write may open with WITH, which only DuckDB can tell from a query.
  const type = prepared && duckdb.StatementType[duckdb.prepared_statement_type(prepared)];
  const isWrite = WITHOUT_ROWS.has(statement.keyword) || WITHOUT_ROWS.has(type ?? '');
  return !isWrite || hasReturning(statement);
}

function hasReturning(statement: Statement): boolean {
  return /\breturning\b/i.test(codeOf(statement));
}
