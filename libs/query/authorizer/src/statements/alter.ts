// ALTER, COMMENT ON, VACUUM and ANALYZE.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject } from '#engine/duckdb';
import { dataPath, formatPath, type Path } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import { find, type Kind, privilegedSchemas, RELATIONS } from '../analysis/names.js';
import { Fragments, takeConstants } from './fragments.js';
import { readLayout } from './layout.js';
import type { RuleResult, StatementContext } from './rule.js';
import { readElement } from './table-elements.js';
import { existingTarget, requireNoPolicy } from './targets.js';

export async function alter(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor } = statement;
  cursor.expect('ALTER TABLE', 'ALTER VIEW');
  const mayBeMissing = cursor.accept('IF EXISTS') !== undefined;
  const named = cursor.path();
  const nothing = mayBeMissing ? alterNothing(analysis, named.parts) : undefined;
  if (nothing) return nothing;
  // It needs `select` too, because a new type or constraint that fails quotes the value that it failed on.
  const table = existingTarget(statement, named, RELATIONS, 'alter', 'select');
  requireNoPolicy(analysis, dataPath(table), 'ALTER');
  if (cursor.accept('RENAME TO')) return rename(statement, table, cursor.ending(cursor.name()));

  const fragments = new Fragments();
  if (cursor.accept('SET')) readLayout(cursor, fragments);
  else if (!cursor.accept('RESET PARTITIONED BY', 'RESET SORTED BY'))
    readColumnChange(statement, table, fragments);
  cursor.end();
  await fragments.examineScalar(statement, table);
  return { mode: 'write' };
}

function readColumnChange(statement: StatementContext, table: CatalogObject, fragments: Fragments): void {
  const { cursor } = statement;
  const verb = cursor.expect('ADD', 'ALTER', 'DROP', 'RENAME');
  cursor.accept('COLUMN');
  cursor.accept('IF NOT EXISTS', 'IF EXISTS');
  if (verb === 'ADD') readElement(statement, cursor, table, fragments);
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
    if (change.endsWith('TYPE')) fragments.type(cursor.until('COLLATE', 'USING'));
    if (cursor.accept('COLLATE')) cursor.path();
    if (change === 'SET DEFAULT' || cursor.accept('USING')) fragments.expression(cursor.rest());
  }
}

/** For ALTER … IF EXISTS on a missing table that the caller could alter: a statement that does nothing. */
function alterNothing(analysis: Analysis, parts: Path): RuleResult | undefined {
  const [scope, name] = [analysis.topScope, parts.at(-1)!];
  const [candidate] = privilegedSchemas(analysis, 'alter', parts, scope);
  if (!candidate || find(analysis, parts, RELATIONS, scope) || analysis.createdEarlier.has(foldCase(name)))
    return undefined;
  const full = [...candidate, name].map(quoteIdentifier);
  return { mode: 'write', text: `ALTER TABLE IF EXISTS ${full.join('.')} RENAME TO ${full.at(-1)}` };
}

function rename({ analysis }: StatementContext, table: CatalogObject, name: string): RuleResult {
  const path = dataPath({ ...table, name });
  if (table.catalog !== 'temp') analysis.require('create', path, formatPath([table.schema, name]));
  requireNoPolicy(analysis, path, 'Taking its name');
  return { mode: 'write', creates: name };
}

export function comment(statement: StatementContext): RuleResult {
  const { cursor, script } = statement;
  cursor.expect('COMMENT ON');
  const kind = cursor.expect('TABLE', 'VIEW', 'COLUMN', 'SEQUENCE', 'TYPE');
  const [from, to] = cursor.until('IS');
  const owner = cursor.within([from, kind === 'COLUMN' ? to - 2 : to]);
  if (kind === 'COLUMN' && script.word(to - 2) !== '.') cursor.fail();
  existingTarget(
    statement,
    owner.ending(owner.path()),
    kind === 'COLUMN' ? RELATIONS : [kind.toLowerCase() as Kind],
    'alter',
  );
  takeConstants(cursor);
  return { mode: 'write' };
}

export function vacuum(statement: StatementContext): RuleResult {
  const { analysis, cursor } = statement;
  cursor.expect('VACUUM ANALYZE', 'VACUUM', 'ANALYZE', 'ANALYSE');
  if (cursor.isDone) analysis.require('settings');
  else existingTarget(statement, cursor.path(), ['table'], 'alter');
  if (cursor.peek('(')) cursor.names();
  return cursor.ending({ mode: 'write' });
}
