// ALTER, COMMENT ON, VACUUM and ANALYZE.
import type { CatalogObject } from '#engine';
import { type Kind, RELATIONS } from '../analysis/names.js';
import { spellPath } from '../rights/objects.js';
import { dataPath } from '../rights/rights.js';
import { Parts, takeInert } from './expressions.js';
import type { Reading, Ruling } from './ruling.js';
import { readElement } from './table-elements.js';
import { existingTarget, requireNoPolicy } from './targets.js';

export async function alter(reading: Reading): Promise<Ruling> {
  const { analysis, cursor } = reading;
  cursor.expect('ALTER TABLE', 'ALTER VIEW');
  cursor.accept('IF EXISTS');
  // A new type or constraint that does not fit says which value it failed on.
  const table = existingTarget(reading, cursor.path(), RELATIONS, 'alter', 'select');
  requireNoPolicy(analysis, dataPath(table), 'ALTER');
  if (cursor.accept('RENAME TO')) return rename(reading, table, cursor.ending(cursor.name()));

  const parts = new Parts();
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
  cursor.end();
  await parts.examinePlain(reading, table.catalog);
  return { mode: 'write' };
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
