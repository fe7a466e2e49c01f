// INSERT, UPDATE, DELETE, TRUNCATE and MERGE.
import type { CatalogObject } from '#engine/duckdb';
import type { Span } from '#engine/sql';
import { dataPath, type Privilege } from '#identity/rules';
import { find, RELATIONS } from '../analysis/names.js';
import { type Cursor, type QualifiedName, startsQuery } from '../sql/cursor.js';
import { readAssignments } from './assignments.js';
import { Fragments, readsColumns } from './fragments.js';
import { pinValues } from './pin-values.js';
import { RestrictedTable } from './restricted-writes.js';
import type { RuleResult, StatementContext } from './rule.js';
import { existingTarget } from './targets.js';

const LITERAL_WORDS = new Set(['(', ')', ',', '-', '.', '?', 'NULL', 'TRUE', 'FALSE', 'DEFAULT']);

export async function insert(statement: StatementContext): Promise<RuleResult> {
  const { cursor, script } = statement;
  const fragments = new Fragments();
  cursor.expect('INSERT');
  const manner = cursor.accept('OR REPLACE', 'OR IGNORE');
  cursor.expect('INTO');
  const named = cursor.path();
  if (cursor.accept('AS')) cursor.name();
  cursor.accept('BY NAME', 'BY POSITION');
  if (cursor.peek('(') && !holdsQuery(cursor)) cursor.names();
  const query = cursor.accept('DEFAULT VALUES') ? undefined : cursor.until('ON CONFLICT', 'RETURNING');
  if (query) {
    const isLiteral =
      script.word(query[0]) === 'VALUES' &&
      script.tokens
        .slice(query[0] + 1, query[1])
        .every(({ kind, word }) => kind === 'string' || kind === 'number' || LITERAL_WORDS.has(word));
    if (isLiteral) for (let at = query[0]; at < query[1]; at++) script.values.add(at);
    else fragments.query(query);
  }
  const isUpsert = readConflictClause(cursor, fragments) || manner === 'OR REPLACE';
  const returning = lastClause(cursor, 'RETURNING', fragments);
  const parsed = await fragments.examine(statement);

  const others: Privilege[] = isUpsert ? ['update', 'select'] : returning[0] < returning[1] ? ['select'] : [];
  const restricted = await RestrictedTable.of(
    statement.analysis,
    writeTarget(statement, named, 'insert', ...others),
  );
  if (isUpsert) restricted?.refuse('An INSERT that updates');
  restricted?.checkReturning(returning);
  if (restricted) return { mode: 'write', invariant: restricted.invariant };

  // The table's name is fully qualified. If no other name can be shadowed either, no transaction has to span the
  // check and the run.
  const hasOnlyRows = statement.withClause[1] === 0 && query?.[1] === script.tokens.length;
  const isPinned = !parsed || (hasOnlyRows && pinValues(statement.analysis, script, query, parsed));
  return { mode: isPinned ? 'autocommit' : 'write' };
}

/** UPDATE and DELETE. */
export async function changeRows(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor, script, withClause } = statement;
  const fragments = new Fragments();
  const isUpdate = cursor.expect('UPDATE', 'DELETE FROM') === 'UPDATE';
  const named = cursor.path();
  const alias = readAlias(cursor, 'SET', 'USING', 'WHERE', 'RETURNING');
  if (isUpdate) cursor.expect('SET');
  const assignments = isUpdate
    ? readAssignments(cursor.within(cursor.until('FROM', 'WHERE', 'RETURNING')), fragments)
    : undefined;
  const sources = clause(cursor, isUpdate ? 'FROM' : 'USING', 'WHERE', 'RETURNING');
  const condition = clause(cursor, 'WHERE', 'RETURNING');
  const returning = lastClause(cursor, 'RETURNING', fragments.source(sources).expression(condition));

  const table = find(analysis, named.parts, RELATIONS, analysis.topScope);
  const losesSchema = table && alias === undefined && analysis.rights.restrictionOn(dataPath(table));
  const findings = await fragments.examine(statement, {
    ...analysis.topScope,
    target: losesSchema ? table : undefined,
  });
  // Reading a column needs `select`, or a WHERE could reveal the values one guess at a time.
  const others: Privilege[] = readsColumns(findings) || returning[0] < returning[1] ? ['select'] : [];
  const restricted = await RestrictedTable.of(
    analysis,
    writeTarget(statement, named, isUpdate ? 'update' : 'delete', ...others),
  );
  const name = alias ?? named.parts.at(-1)!;
  restricted?.refuseWholeRows(script, name, findings);
  return {
    mode: 'write',
    text: restricted?.rewrite(script, {
      withClause,
      alias: name,
      assignments,
      sources,
      condition,
      returning,
    }),
    invariant: isUpdate ? restricted?.invariant : undefined,
  };
}

export async function truncate(statement: StatementContext): Promise<RuleResult> {
  const { cursor } = statement;
  cursor.expect('TRUNCATE TABLE', 'TRUNCATE');
  const table = writeTarget(statement, cursor.ending(cursor.path()), 'delete');
  (await RestrictedTable.of(statement.analysis, table))?.refuse('TRUNCATE');
  return { mode: 'write' };
}

export async function merge(statement: StatementContext): Promise<RuleResult> {
  const { cursor } = statement;
  const fragments = new Fragments();
  cursor.expect('MERGE INTO');
  const named = cursor.path();
  readAlias(cursor, 'USING');
  cursor.expect('USING');
  fragments.source(cursor.until('WHEN'), '(SELECT 1) JOIN');
  const privileges = new Set<Privilege>();
  while (cursor.accept('WHEN')) {
    const privilege = readMergeAction(cursor.within(cursor.until('WHEN', 'RETURNING')), fragments);
    if (privilege) privileges.add(privilege);
  }
  lastClause(cursor, 'RETURNING', fragments);
  await fragments.examine(statement);
  (
    await RestrictedTable.of(statement.analysis, writeTarget(statement, named, 'select', ...privileges))
  )?.refuse('MERGE');
  return { mode: 'write' };
}

export function writeTarget(
  statement: StatementContext,
  named: QualifiedName,
  ...privileges: [Privilege, ...Privilege[]]
): CatalogObject {
  const { analysis } = statement;
  const table = existingTarget(statement, named, RELATIONS, ...privileges);
  // The message of a failed constraint quotes the row.
  analysis.hasSensitiveConstraints ||=
    privileges[0] !== 'insert' && table.catalog !== 'temp' && !analysis.rights.has('select', dataPath(table));
  return table;
}

function readMergeAction(action: Cursor, fragments: Fragments): Privilege | undefined {
  action.expect('MATCHED', 'NOT MATCHED');
  action.accept('BY SOURCE', 'BY TARGET');
  fragments.expression(clause(action, 'AND', 'THEN'));
  action.expect('THEN');
  const verb = action.expect('UPDATE', 'INSERT', 'DELETE', 'DO NOTHING', 'ERROR');
  action.accept('BY NAME', 'BY POSITION');
  if (verb === 'UPDATE' && action.accept('SET') && !action.peek('*')) readAssignments(action, fragments);
  if (verb === 'INSERT' && action.peek('(')) action.names();
  if (verb === 'INSERT' && action.accept('VALUES')) fragments.expression(action.brackets());
  if (verb === 'ERROR') fragments.expression(action.rest());
  action.accept('*', 'DEFAULT VALUES');
  action.end();
  return verb === 'DO NOTHING' || verb === 'ERROR' ? undefined : (verb.toLowerCase() as Privilege);
}

/** Returns whether it updates. */
function readConflictClause(cursor: Cursor, fragments: Fragments): boolean {
  if (!cursor.accept('ON CONFLICT')) return false;
  if (cursor.peek('(')) cursor.names();
  // A condition reads the existing row, so it counts as an update.
  const condition = clause(cursor, 'WHERE', 'DO');
  fragments.expression(condition);
  if (cursor.expect('DO NOTHING', 'DO UPDATE SET') === 'DO NOTHING') return condition[0] < condition[1];
  readAssignments(cursor.within(cursor.until('WHERE', 'RETURNING')), fragments);
  fragments.expression(clause(cursor, 'WHERE', 'RETURNING'));
  return true;
}

/**
 * Tells `(SELECT …)` from a column list. A column may be named `values`, and is then followed by a comma or a
 * bracket.
 */
function holdsQuery({ script, at }: Cursor): boolean {
  return startsQuery(script.word(at + 1)) && ![',', ')'].includes(script.word(at + 2));
}

function readAlias(cursor: Cursor, ...followers: string[]): string | undefined {
  return cursor.accept('AS') || !(cursor.isDone || cursor.peek(...followers)) ? cursor.name() : undefined;
}

function clause(cursor: Cursor, keyword: string, ...followers: string[]): Span {
  return cursor.accept(keyword) ? cursor.until(...followers) : [cursor.at, cursor.at];
}

function lastClause(cursor: Cursor, keyword: string, fragments: Fragments): Span {
  const span = cursor.ending(clause(cursor, keyword));
  fragments.expression(span);
  return span;
}
