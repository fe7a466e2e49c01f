import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import {
  dataPath,
  formatPath,
  missingPrivilege,
  type Path,
  type Privilege,
  startsWith,
} from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import {
  type Kind,
  matching,
  missing,
  objectsNamed,
  privilegedSchemas,
  RELATIONS,
  requireOn,
  sqlName,
} from '../analysis/names.js';
import type { QualifiedName } from '../sql/cursor.js';
import { requireOnSchema } from './create.js';
import { DependsOnEarlierStatement, type RuleResult, type StatementContext } from './rule.js';
import { requireNoPolicy } from './targets.js';

export function drop(statement: StatementContext): RuleResult {
  const { analysis, cursor } = statement;
  cursor.expect('DROP');
  if (cursor.accept('SECRET', 'PERSISTENT SECRET', 'TEMPORARY SECRET')) return dropSecret(statement);
  const kind = cursor.expect(
    'TABLE',
    'VIEW',
    'MACRO TABLE',
    'MACRO',
    'FUNCTION',
    'SCHEMA',
    'SEQUENCE',
    'TYPE',
    'INDEX',
  );
  const mayBeMissing = cursor.accept('IF EXISTS') !== undefined;
  const named = cursor.path();
  const isCascading = cursor.ending(cursor.accept('CASCADE', 'RESTRICT')) === 'CASCADE';
  if (kind === 'SCHEMA') {
    const [catalog, schema] = requireOnSchema(statement, named, 'drop');
    if (isCascading && hasSequenceTypeOrMacro(analysis, [catalog!, schema!]))
      requireCascade(analysis, catalog!);
  } else {
    const object = findDropped(statement, kind, named, mayBeMissing);
    if (object && isCascading && !['TABLE', 'VIEW', 'INDEX'].includes(kind) && object.catalog !== 'temp')
      requireCascade(analysis, foldCase(object.catalog));
  }
  return { mode: 'write', creates: named.parts.at(-1) };
}

function hasSequenceTypeOrMacro(
  { catalog: { objects, routines }, createdEarlier }: Analysis,
  schema: Path,
): boolean {
  const sequencesAndTypes = [...objects.byName.values()]
    .flat()
    .filter(({ kind }) => kind === 'sequence' || kind === 'type');
  return [...sequencesAndTypes, ...[...routines.byName.values()].flat()].some(
    (one) => startsWith(dataPath(one), schema) && !createdEarlier.has(foldCase(one.name)),
  );
}

/** CASCADE on a sequence, macro or type also drops the tables that use it, in any schema. */
function requireCascade(analysis: Analysis, catalog: string): void {
  if (!analysis.rights.has('drop', [catalog]))
    throw missingPrivilege(
      'drop',
      `${formatPath([catalog])}.*.*`,
      'Drop sequences, macros and types one by one, without CASCADE.',
    );
  analysis.require('drop', [catalog]);
  requireNoPolicy(analysis, [catalog], 'CASCADE');
}

function findDropped(
  { analysis, script }: StatementContext,
  kind: string,
  { parts, span }: QualifiedName,
  mayBeMissing: boolean,
): ObjectName | undefined {
  const name = parts.at(-1)!;
  if (analysis.createdEarlier.has(foldCase(name))) throw new DependsOnEarlierStatement();
  const scope = analysis.topScope;
  const privilege: Privilege = kind === 'INDEX' ? 'alter' : 'drop';
  const kinds = kind === 'TABLE' || kind === 'VIEW' ? RELATIONS : [kind.toLowerCase() as Kind];
  const isMacro = /MACRO|FUNCTION/.test(kind);
  const entries = isMacro
    ? (analysis.catalog.routines.byName.get(foldCase(name)) ?? [])
    : objectsNamed(analysis, name, kinds);
  // The privilege for an index is checked on its table.
  const owners = entries.map((entry) => ({
    ...entry,
    name: kind === 'INDEX' && 'detail' in entry ? entry.detail! : entry.name,
  }));
  const [owner] = matching<ObjectName>(analysis, owners, parts, scope);
  if (owner) {
    requireOn(analysis, privilege, owner, parts);
    requireNoPolicy(analysis, dataPath(owner), 'DROP');
    script.replace(span, sqlName({ ...owner, name }));
    return owner;
  }
  // The name of a hidden index says nothing of its table, so only a grant on the whole schema covers it.
  const [candidate] = privilegedSchemas(
    analysis,
    privilege,
    kind === 'INDEX' ? [...parts.slice(0, -1), ''] : parts,
    scope,
  );
  if (!candidate || !mayBeMissing)
    throw missing(analysis, privilege, parts, isMacro ? ['macro' as Kind] : kinds, scope);
  script.replace(span, [...candidate, name].map(quoteIdentifier).join('.'));
  return undefined;
}

function dropSecret({ analysis, cursor }: StatementContext): RuleResult {
  analysis.require('secrets');
  cursor.accept('IF EXISTS');
  cursor.name();
  if (cursor.accept('FROM')) cursor.name();
  return cursor.ending({ mode: 'autocommit' });
}
