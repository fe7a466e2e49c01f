// The statements that hold a query or another statement.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import { PermissionDenied } from '#identity/rules';
import { DomainError } from '#platform/common';
import { startsQuery } from '../sql/cursor.js';
import { Fragments, readOptions } from './fragments.js';
import type { RuleResult, StatementContext } from './rule.js';

const PREPARABLE = ['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'COPY', 'CALL'];

export async function query({ analysis, script }: StatementContext): Promise<RuleResult> {
  await analysis.examine(script);
  return { mode: analysis.hasEffects ? 'write' : 'query' };
}

export function call({ cursor, script, inner }: StatementContext): Promise<RuleResult> {
  cursor.expect('CALL');
  const from = cursor.at;
  cursor.path();
  cursor.ending(cursor.brackets());
  return inner(`SELECT * FROM ${script.original([from, cursor.at])}`, ['SELECT']);
}

export async function explain({ analysis, cursor, script, inner }: StatementContext): Promise<RuleResult> {
  cursor.expect('EXPLAIN');
  if (cursor.peek('(') && !startsQuery(script.word(cursor.at + 1))) readOptions(cursor);
  cursor.accept('ANALYZE', 'ANALYSE');
  const head = script.original([0, cursor.at]);
  const { mode, text, creates } = await inner(script.original(cursor.rest()), [...PREPARABLE, 'CREATE']);
  if (analysis.hasSensitivePlan || analysis.hasSensitiveConstraints)
    throw new PermissionDenied(
      'EXPLAIN of this statement needs the role admin, since its plan would tell of what is hidden.',
      'admin',
    );
  return { mode, text: `${head} ${text}`, creates };
}

export async function prepare({ analysis, cursor, script, inner }: StatementContext): Promise<RuleResult> {
  cursor.expect('PREPARE');
  const name = foldCase(cursor.name());
  cursor.expect('AS');
  const sql = script.original(cursor.rest());
  const { text } = await inner(sql, PREPARABLE);
  analysis.isCacheable = false;
  return { mode: 'autocommit', text: `PREPARE ${quoteIdentifier(name)} AS ${text}`, prepares: { name, sql } };
}

/** The statement is checked and prepared again, so that it runs under the caller's current rights. */
export async function execute(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor, prepared, inner } = statement;
  cursor.expect('EXECUTE');
  const name = foldCase(cursor.name());
  const values = new Fragments();
  for (const value of cursor.peek('(') ? cursor.within(cursor.brackets()).items() : []) {
    if (cursor.script.matches(value.at + 1, ': =')) value.at += 3;
    values.expression(value.rest());
  }
  cursor.end();
  await values.examineScalar(statement);
  const sql = prepared.get(name);
  if (sql === undefined)
    throw new DomainError('invalid_sql', `Binder Error: Prepared statement "${name}" does not exist`);
  const { mode, text, invariant } = await inner(sql, PREPARABLE);
  analysis.isCacheable = false;
  return { mode, invariant, prelude: `PREPARE ${quoteIdentifier(name)} AS ${text}` };
}
