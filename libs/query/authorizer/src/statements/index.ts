import type { Script } from '#engine/sql';
import { adminOnly } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import { Cursor, startsQuery } from '../sql/cursor.js';
import { rejectSyntaxErrors } from '../sql/parse-query.js';
import { readScript } from '../sql/show-statements.js';
import { readWithClause } from '../sql/with-clause.js';
import { alter, comment, vacuum } from './alter.js';
import { create } from './create.js';
import { drop } from './drop.js';
import { pragma } from './pragmas.js';
import type { Rule, RuleResult } from './rule.js';
import { checkpoint, extension, set, use } from './settings.js';
import { attach, copy, detach, exportDatabase, importDatabase } from './transfers.js';
import { call, execute, explain, prepare, query } from './wrappers.js';
import { changeRows, insert, merge, truncate } from './writes.js';

export interface CheckedStatement extends RuleResult {
  readonly text: string;
  readonly kinds: readonly string[];
  /** See `Script.variableValues`. Absent if any change to the statement needs a new analysis. */
  readonly variableValues?: ReadonlyMap<number, number>;
}

/**
 * For each statement's opening words: its rule, and the statement types that DuckDB may report for the text that we
 * run.
 */
export const RULES: Readonly<Record<string, readonly [Rule, ...kinds: string[]]>> = {
  'UPDATE EXTENSIONS': [extension, 'UPDATE_EXTENSIONS'],
  'FORCE CHECKPOINT': [checkpoint, 'CALL'],
  'FORCE INSTALL': [extension, 'LOAD'],
  SELECT: [query, 'SELECT'],
  INSERT: [insert, 'INSERT', 'MERGE_INTO'],
  UPDATE: [changeRows, 'UPDATE'],
  DELETE: [changeRows, 'DELETE'],
  TRUNCATE: [truncate, 'DELETE'],
  MERGE: [merge, 'MERGE_INTO'],
  CREATE: [create, 'CREATE'],
  ALTER: [alter, 'ALTER'],
  COMMENT: [comment, 'ALTER'],
  DROP: [drop, 'DROP'],
  COPY: [copy, 'COPY'],
  EXPORT: [exportDatabase, 'EXPORT'],
  IMPORT: [importDatabase, 'CREATE', 'PRAGMA'],
  ATTACH: [attach, 'ATTACH'],
  DETACH: [detach, 'DETACH'],
  EXPLAIN: [explain, 'EXPLAIN'],
  PREPARE: [prepare, 'PREPARE'],
  EXECUTE: [execute, 'EXECUTE', 'SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE_INTO', 'COPY'],
  CALL: [call, 'SELECT'],
  PRAGMA: [pragma, 'PRAGMA', 'SELECT', 'SET'],
  SET: [set, 'SET'],
  RESET: [set, 'SET'],
  USE: [use, 'SET'],
  CHECKPOINT: [checkpoint, 'CALL'],
  VACUUM: [vacuum, 'VACUUM'],
  ANALYZE: [vacuum, 'VACUUM'],
  ANALYSE: [vacuum, 'VACUUM'],
  INSTALL: [extension, 'LOAD'],
  LOAD: [extension, 'LOAD'],
};

/**
 * Statements that touch no object, with DuckDB's type for each. They must also run in an aborted transaction, where
 * the catalog cannot be read.
 */
export const CATALOG_FREE_STATEMENTS: Readonly<Record<string, string>> = {
  BEGIN: 'TRANSACTION',
  START: 'TRANSACTION',
  COMMIT: 'TRANSACTION',
  END: 'TRANSACTION',
  ROLLBACK: 'TRANSACTION',
  ABORT: 'TRANSACTION',
  DEALLOCATE: 'DROP',
};

const OPENINGS = Object.keys(RULES);
/** The rules of these look at no literal themselves, so their results can be cached by shape. */
const CACHED_BY_SHAPE = ['SELECT', 'INSERT', 'UPDATE', 'DELETE'];
const AFTER_WITH = ['INSERT', 'UPDATE', 'DELETE', 'MERGE'];

/** Throws unless the statement is allowed. With `verbs`, it must also be one of those kinds. */
export async function checkStatement(
  analysis: Analysis,
  script: Script,
  prepared: ReadonlyMap<string, string>,
  verbs?: readonly string[],
): Promise<CheckedStatement> {
  const cursor = new Cursor(script);
  const verb = verbOf(cursor);
  // A query is parsed whole anyway. The rules rely on the others being well formed.
  if (verb !== 'SELECT') await rejectSyntaxErrors(script.text, analysis.inspector);
  if (verb === undefined || verbs?.includes(verb) === false) throw adminOnly('this kind of statement');
  const [rule, ...kinds] = RULES[verb]!;
  const result = await rule({
    analysis,
    script,
    cursor,
    withClause: [0, cursor.at],
    prepared,
    inner: (sql, allowed) => checkStatement(analysis, readScript(sql), prepared, allowed),
  });
  const mayVary = result.text === undefined && CACHED_BY_SHAPE.includes(verb);
  return {
    ...result,
    text: result.text ?? script.render(),
    kinds,
    variableValues: mayVary ? script.variableValues() : undefined,
  };
}

/** Leaves the cursor after a WITH clause that comes before a write. */
function verbOf(cursor: Cursor): string | undefined {
  if (cursor.word === 'WITH') {
    const ahead = new Cursor(cursor.script);
    ahead.until(...AFTER_WITH);
    if (!ahead.isDone) readWithClause(cursor);
    return cursor.peek(...AFTER_WITH) ?? 'SELECT';
  }
  return startsQuery(cursor.word) ? 'SELECT' : cursor.peek(...OPENINGS);
}
