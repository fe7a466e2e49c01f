// INSERT, UPDATE, DELETE, TRUNCATE and MERGE.
import type { CatalogObject } from '#engine/duckdb';
import type { Span } from '#engine/sql';
import { dataPath, type Privilege } from '#identity/rules';
import { find, RELATIONS } from '../analysis/names.js';
import { type Cursor, type Named, startsQuery } from '../sql/cursor.js';
import { readAssignments } from './assignments.js';
import { Parts, readsColumns } from './expressions.js';
import { pinValues } from './pin-values.js';
import { PolicedTable } from './policed-writes.js';
import type { Reading, Ruling } from './ruling.js';
import { existingTarget } from './targets.js';

const LITERAL_WORDS = new Set(['(', ')', ',', '-', '.', '?', 'NULL', 'TRUE', 'FALSE', 'DEFAULT']);

export async function insert(reading: Reading): Promise<Ruling> {
  const { cursor, script } = reading;
  const parts = new Parts();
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
    else parts.query(query);
  }
  const isUpsert = readConflictClause(cursor, parts) || manner === 'OR REPLACE';
  const returning = lastClause(cursor, 'RETURNING', parts);
  const parsed = await parts.examine(reading);

  const others: Privilege[] = isUpsert ? ['update', 'select'] : returning[0] < returning[1] ? ['select'] : [];
  const policed = await PolicedTable.of(reading.analysis, writeTarget(reading, named, 'insert', ...others));
  if (isUpsert) policed?.refuse('An INSERT that updates');
  policed?.checkReturning(returning);
  if (policed) return { mode: 'write', invariant: policed.invariant };

  // The table is named in full. If no other name can be shadowed either, the check cannot be outdated by the run.
  const hasOnlyRows = reading.withClause[1] === 0 && query?.[1] === script.tokens.length;
  const isPinned = !parsed || (hasOnlyRows && pinValues(reading.analysis, script, query, parsed));
  return { mode: isPinned ? 'autocommit' : 'write' };
}

/** UPDATE and DELETE. */
export async function changeRows(reading: Reading): Promise<Ruling> {
  const { analysis, cursor, script, withClause } = reading;
  const parts = new Parts();
  const isUpdate = cursor.expect('UPDATE', 'DELETE FROM') === 'UPDATE';
  const named = cursor.path();
  const alias = readAlias(cursor, 'SET', 'USING', 'WHERE', 'RETURNING');
  if (isUpdate) cursor.expect('SET');
  const assignments = isUpdate
    ? readAssignments(cursor.within(cursor.until('FROM', 'WHERE', 'RETURNING')), parts)
    : undefined;
  const sources = clause(cursor, isUpdate ? 'FROM' : 'USING', 'WHERE', 'RETURNING');
  const condition = clause(cursor, 'WHERE', 'RETURNING');
  const returning = lastClause(cursor, 'RETURNING', parts.source(sources).expression(condition));

  const table = find(analysis, named.parts, RELATIONS, analysis.topScope);
  const losesSchema = table && alias === undefined && analysis.rights.restrictionOn(dataPath(table));
  const findings = await parts.examine(reading, {
    ...analysis.topScope,
    target: losesSchema ? table : undefined,
  });
  // Otherwise a WHERE could feel out the values, one guess at a time.
  const others: Privilege[] = readsColumns(findings) || returning[0] < returning[1] ? ['select'] : [];
  const policed = await PolicedTable.of(
    analysis,
    writeTarget(reading, named, isUpdate ? 'update' : 'delete', ...others),
  );
  const name = alias ?? named.parts.at(-1)!;
  policed?.refuseWholeRows(script, name, findings);
  return {
    mode: 'write',
    text: policed?.rewrite(script, { withClause, alias: name, assignments, sources, condition, returning }),
    invariant: isUpdate ? policed?.invariant : undefined,
  };
}

export async function truncate(reading: Reading): Promise<Ruling> {
  const { cursor } = reading;
  cursor.expect('TRUNCATE TABLE', 'TRUNCATE');
  const table = writeTarget(reading, cursor.ending(cursor.path()), 'delete');
  (await PolicedTable.of(reading.analysis, table))?.refuse('TRUNCATE');
  return { mode: 'write' };
}

export async function merge(reading: Reading): Promise<Ruling> {
  const { cursor } = reading;
  const parts = new Parts();
  cursor.expect('MERGE INTO');
  const named = cursor.path();
  readAlias(cursor, 'USING');
  cursor.expect('USING');
  parts.source(cursor.until('WHEN'), '(SELECT 1) JOIN');
  const privileges = new Set<Privilege>();
  while (cursor.accept('WHEN')) {
    const privilege = readMergeAction(cursor.within(cursor.until('WHEN', 'RETURNING')), parts);
    if (privilege) privileges.add(privilege);
  }
  lastClause(cursor, 'RETURNING', parts);
  await parts.examine(reading);
  (await PolicedTable.of(reading.analysis, writeTarget(reading, named, 'select', ...privileges)))?.refuse(
    'MERGE',
  );
  return { mode: 'write' };
}

export function writeTarget(
  reading: Reading,
  named: Named,
  ...privileges: [Privilege, ...Privilege[]]
): CatalogObject {
  const { analysis } = reading;
  const table = existingTarget(reading, named, RELATIONS, ...privileges);
  // The message of a failed constraint quotes the row.
  analysis.hasSecretConstraints ||=
    privileges[0] !== 'insert' && table.catalog !== 'temp' && !analysis.rights.has('select', dataPath(table));
  return table;
}

function readMergeAction(action: Cursor, parts: Parts): Privilege | undefined {
  action.expect('MATCHED', 'NOT MATCHED');
  action.accept('BY SOURCE', 'BY TARGET');
  parts.expression(clause(action, 'AND', 'THEN'));
  action.expect('THEN');
  const verb = action.expect('UPDATE', 'INSERT', 'DELETE', 'DO NOTHING', 'ERROR');
  action.accept('BY NAME', 'BY POSITION');
  if (verb === 'UPDATE' && action.accept('SET') && !action.peek('*')) readAssignments(action, parts);
  if (verb === 'INSERT' && action.peek('(')) action.names();
  if (verb === 'INSERT' && action.accept('VALUES')) parts.expression(action.brackets());
  if (verb === 'ERROR') parts.expression(action.rest());
  action.accept('*', 'DEFAULT VALUES');
  action.end();
  return verb === 'DO NOTHING' || verb === 'ERROR' ? undefined : (verb.toLowerCase() as Privilege);
}

/** Returns whether it updates. */
function readConflictClause(cursor: Cursor, parts: Parts): boolean {
  if (!cursor.accept('ON CONFLICT')) return false;
  if (cursor.peek('(')) cursor.names();
  // A condition is evaluated on the row that is there.
  const condition = clause(cursor, 'WHERE', 'DO');
  parts.expression(condition);
  if (cursor.expect('DO NOTHING', 'DO UPDATE SET') === 'DO NOTHING') return condition[0] < condition[1];
  readAssignments(cursor.within(cursor.until('WHERE', 'RETURNING')), parts);
  parts.expression(clause(cursor, 'WHERE', 'RETURNING'));
  return true;
}

/** A column may be named `values`, which then stands alone. */
function holdsQuery({ script, at }: Cursor): boolean {
  return startsQuery(script.word(at + 1)) && ![',', ')'].includes(script.word(at + 2));
}

function readAlias(cursor: Cursor, ...followers: string[]): string | undefined {
  return cursor.accept('AS') || !(cursor.isDone || cursor.peek(...followers)) ? cursor.name() : undefined;
}

function clause(cursor: Cursor, keyword: string, ...followers: string[]): Span {
  return cursor.accept(keyword) ? cursor.until(...followers) : [cursor.at, cursor.at];
}

function lastClause(cursor: Cursor, keyword: string, parts: Parts): Span {
  const span = cursor.ending(clause(cursor, keyword));
  parts.expression(span);
  return span;
}
