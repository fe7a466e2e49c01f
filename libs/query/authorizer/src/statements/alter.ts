// ALTER, COMMENT ON, VACUUM and ANALYZE.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject } from '#engine/duckdb';
import { dataPath, type Path, spellPath } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import { find, type Kind, privilegedPlaces, RELATIONS } from '../analysis/names.js';
import { Parts, takeInert } from './expressions.js';
import { readLayout } from './layout.js';
import type { Reading, Ruling } from './ruling.js';
import { readElement } from './table-elements.js';
import { existingTarget, requireNoPolicy } from './targets.js';

export async function alter(reading: Reading): Promise<Ruling> {
  const { analysis, cursor } = reading;
  cursor.expect('ALTER TABLE', 'ALTER VIEW');
  const mayBeMissing = cursor.accept('IF EXISTS') !== undefined;
  const named = cursor.path();
  const nothing = mayBeMissing ? alterNothing(analysis, named.parts) : undefined;
  if (nothing) return nothing;
  // A new type or constraint that does not fit says which value it failed on.
  const table = existingTarget(reading, named, RELATIONS, 'alter', 'select');
  requireNoPolicy(analysis, dataPath(table), 'ALTER');
  if (cursor.accept('RENAME TO')) return rename(reading, table, cursor.ending(cursor.name()));

  const parts = new Parts();
  if (cursor.accept('SET')) readLayout(cursor, parts);
  else if (!cursor.accept('RESET PARTITIONED BY', 'RESET SORTED BY')) readColumnChange(reading, table, parts);
  cursor.end();
  await parts.examinePlain(reading, table);
  return { mode: 'write' };
}

function readColumnChange(reading: Reading, table: CatalogObject, parts: Parts): void {
  const { cursor } = reading;
  const verb = cursor.expect('ADD', 'ALTER', 'DROP', 'RENAME');
  cursor.accept('COLUMN');
  cursor.accept('IF NOT EXISTS', 'IF EXISTS');
  if (verb === 'ADD') readElement(reading, cursor, table, parts);
  else cursor.path();
  if (verb === 'RENAME' && cursor.expect('TO')) cursor.name();
  if (verb === 'DROP') cursor.accept('CASCADE', 'RESTRICT');
  if (verb === 'ALTER') {
    const change = cursor.expect(
      'SET DEFAULT',
      'DROP DEFAULT',
      'SET NOT NULL',
      'DROP NOT NULL',
      'SET DATA TYPE',
      'TYPE',
    );
    if (change.endsWith('TYPE')) parts.type(cursor.until('COLLATE', 'USING'));
    if (cursor.accept('COLLATE')) cursor.path();
    if (change === 'SET DEFAULT' || cursor.accept('USING')) parts.expression(cursor.rest());
  }
}

/** For a table that is missing, and that the caller could alter if it were there. */
function alterNothing(analysis: Analysis, parts: Path): Ruling | undefined {
  const [scope, name] = [analysis.topScope, parts.at(-1)!];
  const [place] = privilegedPlaces(analysis, 'alter', parts, scope);
  if (!place || find(analysis, parts, RELATIONS, scope) || analysis.madeEarlier.has(foldCase(name)))
    return undefined;
  const full = [...place, name].map(quoteIdentifier);
  return { mode: 'write', text: `ALTER TABLE IF EXISTS ${full.join('.')} RENAME TO ${full.at(-1)}` };
}

function rename({ analysis }: Reading, table: CatalogObject, name: string): Ruling {
  const path = dataPath({ ...table, name });
  if (table.catalog !== 'temp') analysis.require('create', path, spellPath([table.schema, name]));
  requireNoPolicy(analysis, path, 'Taking its name');
  return { mode: 'write', makes: name };
}

export function comment(reading: Reading): Ruling {
  const { cursor, script } = reading;
  cursor.expect('COMMENT ON');
  const kind = cursor.expect('TABLE', 'VIEW', 'COLUMN', 'SEQUENCE', 'TYPE');
  const [from, to] = cursor.until('IS');
  const owner = cursor.within([from, kind === 'COLUMN' ? to - 2 : to]);
  if (kind === 'COLUMN' && script.word(to - 2) !== '.') cursor.fail();
  existingTarget(
    reading,
    owner.ending(owner.path()),
    kind === 'COLUMN' ? RELATIONS : [kind.toLowerCase() as Kind],
    'alter',
  );
  takeInert(cursor);
  return { mode: 'write' };
}

export function vacuum(reading: Reading): Ruling {
  const { analysis, cursor } = reading;
  cursor.expect('VACUUM ANALYZE', 'VACUUM', 'ANALYZE', 'ANALYSE');
  if (cursor.isDone) analysis.require('settings');
  else existingTarget(reading, cursor.path(), ['table'], 'alter');
  if (cursor.peek('(')) cursor.names();
  return cursor.ending({ mode: 'write' });
}
