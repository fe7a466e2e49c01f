import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { dataPath, lacking, type Path, type Privilege, spellPath, startsWith } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import {
  type Kind,
  matching,
  missing,
  namesakes,
  privilegedPlaces,
  RELATIONS,
  requireOn,
  sqlName,
} from '../analysis/names.js';
import type { Named } from '../sql/cursor.js';
import { requireOnSchema } from './create.js';
import { type Reading, type Ruling, Unforeseeable } from './ruling.js';
import { requireNoPolicy } from './targets.js';

export function drop(reading: Reading): Ruling {
  const { analysis, cursor } = reading;
  cursor.expect('DROP');
  if (cursor.accept('SECRET', 'PERSISTENT SECRET', 'TEMPORARY SECRET')) return dropSecret(reading);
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
    const [catalog, schema] = requireOnSchema(reading, named, 'drop');
    if (isCascading && holdsUsables(analysis, [catalog!, schema!])) requireCascade(analysis, catalog!);
  } else {
    const object = findDropped(reading, kind, named, mayBeMissing);
    if (object && isCascading && !['TABLE', 'VIEW', 'INDEX'].includes(kind) && object.catalog !== 'temp')
      requireCascade(analysis, foldCase(object.catalog));
  }
  return { mode: 'write', makes: named.parts.at(-1) };
}

function holdsUsables({ catalog: { objects, routines }, madeEarlier }: Analysis, schema: Path): boolean {
  const usables = [...objects.byName.values()]
    .flat()
    .filter(({ kind }) => kind === 'sequence' || kind === 'type');
  return [...usables, ...[...routines.byName.values()].flat()].some(
    (one) => startsWith(dataPath(one), schema) && !madeEarlier.has(foldCase(one.name)),
  );
}

/** A sequence, macro or type takes with it the tables that use it, in any schema. */
function requireCascade(analysis: Analysis, catalog: string): void {
  if (!analysis.rights.has('drop', [catalog]))
    throw lacking(
      'drop',
      `${spellPath([catalog])}.*.*`,
      'Drop sequences, macros and types one by one, without CASCADE.',
    );
  analysis.require('drop', [catalog]);
  requireNoPolicy(analysis, [catalog], 'CASCADE');
}

function findDropped(
  { analysis, script }: Reading,
  kind: string,
  { parts, span }: Named,
  mayBeMissing: boolean,
): ObjectName | undefined {
  const name = parts.at(-1)!;
  if (analysis.madeEarlier.has(foldCase(name))) throw new Unforeseeable();
  const scope = analysis.topScope;
  const privilege: Privilege = kind === 'INDEX' ? 'alter' : 'drop';
  const kinds = kind === 'TABLE' || kind === 'VIEW' ? RELATIONS : [kind.toLowerCase() as Kind];
  const isMacro = /MACRO|FUNCTION/.test(kind);
  const entries = isMacro
    ? (analysis.catalog.routines.byName.get(foldCase(name)) ?? [])
    : namesakes(analysis, name, kinds);
  // An index goes with its table.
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
  const [place] = privilegedPlaces(
    analysis,
    privilege,
    kind === 'INDEX' ? [...parts.slice(0, -1), ''] : parts,
    scope,
  );
  if (!place || !mayBeMissing)
    throw missing(analysis, privilege, parts, isMacro ? ['macro' as Kind] : kinds, scope);
  script.replace(span, [...place, name].map(quoteIdentifier).join('.'));
  return undefined;
}

function dropSecret({ analysis, cursor }: Reading): Ruling {
  analysis.require('secrets');
  cursor.accept('IF EXISTS');
  cursor.name();
  if (cursor.accept('FROM')) cursor.name();
  return cursor.ending({ mode: 'autocommit' });
}
