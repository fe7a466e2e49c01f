import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { dataPath, formatPath, isSameObject, type Path } from '#identity/rules';
import { DomainError } from '#platform/common';
import { objectsNamed, RELATIONS } from '../analysis/names.js';
import { storedWith } from '../analysis/scope.js';
import { markAsInvoker } from '../analysis/views.js';
import { type QualifiedName, startsQuery } from '../sql/cursor.js';
import { createMacro } from './create-macro.js';
import { Fragments, takeConstants } from './fragments.js';
import { readSortKeys } from './layout.js';
import type { RuleResult, StatementContext } from './rule.js';
import { readElement } from './table-elements.js';
import { existingTarget, newTarget, requireNoPolicy } from './targets.js';

export async function create(statement: StatementContext): Promise<RuleResult> {
  const { cursor, analysis } = statement;
  cursor.expect('CREATE');
  const isReplacing = cursor.accept('OR REPLACE') !== undefined;
  const isTemporary = cursor.accept('TEMP', 'TEMPORARY', 'LOCAL TEMP', 'LOCAL TEMPORARY') !== undefined;
  const kind = cursor.expect(
    'TABLE',
    'VIEW',
    'MACRO',
    'FUNCTION',
    'SCHEMA',
    'SEQUENCE',
    'TYPE',
    'INDEX',
    'UNIQUE INDEX',
    'SECRET',
    'PERSISTENT SECRET',
  );
  cursor.accept('IF NOT EXISTS');
  if (kind.endsWith('SECRET')) return createSecret(statement);
  if (kind.endsWith('INDEX')) return isReplacing ? cursor.fail() : createIndex(statement);
  const named = cursor.path();
  if (kind === 'SCHEMA') {
    requireOnSchema(statement, cursor.ending(named), 'create');
    if (isReplacing) requireOnSchema(statement, named, 'drop');
    return { mode: 'write', creates: named.parts.at(-1), changesNameResolution: named.parts.length > 1 };
  }

  const object = newTarget(statement, named, isTemporary);
  if (isReplacing && !isTemporary && exists(statement, object))
    analysis.require('drop', dataPath(object), formatPath(named.parts));
  if (kind === 'TABLE') await createTable(statement, object);
  else if (kind === 'VIEW') await createView(statement, object);
  else if (kind === 'TYPE') await createType(statement, object);
  else if (kind === 'SEQUENCE') takeConstants(cursor);
  else await createMacro(statement, object);
  return { mode: 'write', creates: object.name };
}

export function requireOnSchema(
  { analysis, script, cursor }: StatementContext,
  { parts, span }: QualifiedName,
  privilege: 'create' | 'drop',
): Path {
  if (parts.length > 2) cursor.fail();
  const full = parts.length === 2 ? parts : [analysis.topScope.path[0]!.catalog, parts[0]!];
  analysis.require(privilege, full.map(foldCase), `${formatPath(parts)}.*`);
  if (privilege === 'drop') requireNoPolicy(analysis, full.map(foldCase), 'Dropping the schema');
  script.replace(span, full.map(quoteIdentifier).join('.'));
  return full.map(foldCase);
}

function exists({ analysis }: StatementContext, object: ObjectName): boolean {
  const routines = analysis.catalog.routines.byName.get(foldCase(object.name)) ?? [];
  const others = [...objectsNamed(analysis, object.name, [...RELATIONS, 'sequence', 'type']), ...routines];
  return others.some((other) => isSameObject(other, object));
}

async function createTable(statement: StatementContext, table: ObjectName): Promise<void> {
  const { cursor } = statement;
  const fragments = new Fragments();
  const list = cursor.peek('(') ? cursor.brackets() : undefined;
  cursor.accept('ON COMMIT PRESERVE ROWS');
  if (!cursor.accept('AS')) {
    for (const element of cursor.within(cursor.ending(list) ?? cursor.fail()).items())
      readElement(statement, element, table, fragments);
    return fragments.examineScalar(statement, table);
  }
  for (const column of list ? cursor.within(list).items() : []) column.ending(column.name());
  const query = cursor.until('WITH DATA', 'WITH NO DATA');
  // A query may itself open with a CTE named `data`.
  const isCte = query[0] === query[1];
  if (!isCte) cursor.ending(cursor.accept('WITH DATA', 'WITH NO DATA'));
  await statement.analysis.examine(statement.script, [isCte ? cursor.rest() : query]);
}

async function createView({ analysis, cursor, script }: StatementContext, view: ObjectName): Promise<void> {
  if (cursor.peek('(')) cursor.names();
  cursor.expect('AS');
  const body = cursor.rest();
  await analysis.examine(script, [body], storedWith(view, analysis.topScope));
  if (view.catalog !== 'temp') script.replace(body, markAsInvoker(script.render(body)));
}

async function createType(statement: StatementContext, type: ObjectName): Promise<void> {
  const { analysis, cursor, script } = statement;
  // It would shadow the other type in views and policies.
  if (objectsNamed(analysis, type.name, ['type']).some((other) => !isSameObject(other, type)))
    throw new DomainError('already_exists', `Catalog Error: The name ${type.name} is taken by another type.`);
  cursor.expect('AS');
  if (!cursor.peek('ENUM (') || !startsQuery(script.word(cursor.at + 2)))
    return new Fragments().type(cursor.rest()).examineScalar(statement);
  cursor.expect('ENUM');
  await analysis.examine(script, [cursor.ending(cursor.brackets())]);
}

async function createIndex(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor } = statement;
  const name = cursor.name();
  cursor.expect('ON');
  const table = existingTarget(statement, cursor.path(), ['table'], 'alter', 'select');
  requireNoPolicy(analysis, dataPath(table), 'An index');
  cursor.accept('USING ART');
  const fragments = new Fragments();
  readSortKeys(cursor.within(cursor.ending(cursor.brackets())), fragments);
  await fragments.examineScalar(statement, table);
  return { mode: 'write', creates: name };
}

function createSecret({ analysis, cursor }: StatementContext): RuleResult {
  analysis.require('secrets');
  cursor.until('(');
  takeConstants(cursor, ['SCOPE']);
  return { mode: 'autocommit' };
}
