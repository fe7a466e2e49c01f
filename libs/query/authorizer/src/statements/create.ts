import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { dataPath, isSameObject, type Path, spellPath } from '#identity/rules';
import { DomainError } from '#platform/common';
import { namesakes, RELATIONS } from '../analysis/names.js';
import { storedWith } from '../analysis/scope.js';
import { markedAsReader } from '../analysis/views.js';
import { type Named, startsQuery } from '../sql/cursor.js';
import { createMacro } from './create-macro.js';
import { Parts, takeInert } from './expressions.js';
import { readSortKeys } from './layout.js';
import type { Reading, Ruling } from './ruling.js';
import { readElement } from './table-elements.js';
import { existingTarget, newTarget, requireNoPolicy } from './targets.js';

export async function create(reading: Reading): Promise<Ruling> {
  const { cursor, analysis } = reading;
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
  if (kind.endsWith('SECRET')) return createSecret(reading);
  if (kind.endsWith('INDEX')) return isReplacing ? cursor.fail() : createIndex(reading);
  const named = cursor.path();
  if (kind === 'SCHEMA') {
    requireOnSchema(reading, cursor.ending(named), 'create');
    if (isReplacing) requireOnSchema(reading, named, 'drop');
    return { mode: 'write', makes: named.parts.at(-1), shiftsNames: named.parts.length > 1 };
  }

  const object = newTarget(reading, named, isTemporary);
  if (isReplacing && !isTemporary && exists(reading, object))
    analysis.require('drop', dataPath(object), spellPath(named.parts));
  if (kind === 'TABLE') await createTable(reading, object);
  else if (kind === 'VIEW') await createView(reading, object);
  else if (kind === 'TYPE') await createType(reading, object);
  else if (kind === 'SEQUENCE') takeInert(cursor);
  else await createMacro(reading, object);
  return { mode: 'write', makes: object.name };
}

export function requireOnSchema(
  { analysis, script, cursor }: Reading,
  { parts, span }: Named,
  privilege: 'create' | 'drop',
): Path {
  if (parts.length > 2) cursor.fail();
  const full = parts.length === 2 ? parts : [analysis.topScope.path[0]!.catalog, parts[0]!];
  analysis.require(privilege, full.map(foldCase), `${spellPath(parts)}.*`);
  if (privilege === 'drop') requireNoPolicy(analysis, full.map(foldCase), 'Dropping the schema');
  script.replace(span, full.map(quoteIdentifier).join('.'));
  return full.map(foldCase);
}

function exists({ analysis }: Reading, object: ObjectName): boolean {
  const routines = analysis.catalog.routines.byName.get(foldCase(object.name)) ?? [];
  const others = [...namesakes(analysis, object.name, [...RELATIONS, 'sequence', 'type']), ...routines];
  return others.some((other) => isSameObject(other, object));
}

async function createTable(reading: Reading, table: ObjectName): Promise<void> {
  const { cursor } = reading;
  const parts = new Parts();
  const list = cursor.peek('(') ? cursor.brackets() : undefined;
  cursor.accept('ON COMMIT PRESERVE ROWS');
  if (!cursor.accept('AS')) {
    for (const element of cursor.within(cursor.ending(list) ?? cursor.fail()).items())
      readElement(reading, element, table, parts);
    return parts.examinePlain(reading, table);
  }
  for (const column of list ? cursor.within(list).items() : []) column.ending(column.name());
  const query = cursor.until('WITH DATA', 'WITH NO DATA');
  // A query may itself open with a CTE named `data`.
  const isCte = query[0] === query[1];
  if (!isCte) cursor.ending(cursor.accept('WITH DATA', 'WITH NO DATA'));
  await reading.analysis.examine(reading.script, [isCte ? cursor.rest() : query]);
}

async function createView({ analysis, cursor, script }: Reading, view: ObjectName): Promise<void> {
  if (cursor.peek('(')) cursor.names();
  cursor.expect('AS');
  const body = cursor.rest();
  await analysis.examine(script, [body], storedWith(view, analysis.topScope));
  if (view.catalog !== 'temp') script.replace(body, markedAsReader(script.render(body)));
}

async function createType(reading: Reading, type: ObjectName): Promise<void> {
  const { analysis, cursor, script } = reading;
  // It would take the other's place in views and policies.
  if (namesakes(analysis, type.name, ['type']).some((other) => !isSameObject(other, type)))
    throw new DomainError('already_exists', `Catalog Error: The name ${type.name} is taken by another type.`);
  cursor.expect('AS');
  if (!cursor.peek('ENUM (') || !startsQuery(script.word(cursor.at + 2)))
    return new Parts().type(cursor.rest()).examinePlain(reading);
  cursor.expect('ENUM');
  await analysis.examine(script, [cursor.ending(cursor.brackets())]);
}

async function createIndex(reading: Reading): Promise<Ruling> {
  const { analysis, cursor } = reading;
  const name = cursor.name();
  cursor.expect('ON');
  const table = existingTarget(reading, cursor.path(), ['table'], 'alter', 'select');
  requireNoPolicy(analysis, dataPath(table), 'An index');
  cursor.accept('USING ART');
  const parts = new Parts();
  readSortKeys(cursor.within(cursor.ending(cursor.brackets())), parts);
  await parts.examinePlain(reading, table);
  return { mode: 'write', makes: name };
}

function createSecret({ analysis, cursor }: Reading): Ruling {
  analysis.require('secrets');
  cursor.until('(');
  takeInert(cursor, ['SCOPE']);
  return { mode: 'autocommit' };
}
