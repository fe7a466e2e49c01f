// The object that a statement changes. Its name is always written out in full, so that DuckDB can mean no other.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject, ObjectName, SchemaName } from '#engine/duckdb';
import {
  barredByPolicy,
  dataPath,
  OPEN_CATALOGS,
  type Path,
  type Privilege,
  spellPath,
} from '#identity/rules';
import { DomainError } from '#platform/common';
import type { Analysis } from '../analysis/analysis.js';
import { type Kind, placesOf, resolve, sqlName } from '../analysis/names.js';
import type { Named } from '../sql/cursor.js';
import { type Reading, Unforeseeable } from './ruling.js';

export function existingTarget(
  { analysis, script }: Reading,
  named: Named,
  kinds: readonly Kind[],
  ...privileges: [Privilege, ...Privilege[]]
): CatalogObject {
  if (analysis.madeEarlier.has(foldCase(named.parts.at(-1)!))) throw new Unforeseeable();
  const [object] = privileges.map((privilege) =>
    resolve(analysis, privilege, named.parts, kinds, analysis.topScope),
  );
  script.replace(named.span, sqlName(object!));
  return object!;
}

/** Requires `create`. */
export function newTarget(
  { analysis, script }: Reading,
  { parts, span }: Named,
  isTemporary: boolean,
): ObjectName {
  const object = { ...placeFor(analysis, parts, isTemporary), name: parts.at(-1)! };
  analysis.restsOn(object.name);
  if (!isTemporary) {
    analysis.require('create', dataPath(object), spellPath(parts));
    requireNoPolicy(analysis, dataPath(object), 'Creating or replacing it');
  }
  script.replace(span, isTemporary ? quoteIdentifier(object.name) : sqlName(object));
  return object;
}

/** Where DuckDB would create something of this name, as far as the caller can see. */
export function placeFor(analysis: Analysis, parts: Path, isTemporary: boolean): SchemaName {
  const { rights, topScope, catalog } = analysis;
  const places = placesOf(parts, topScope);
  if (isTemporary) {
    if (places.some(([first]) => first === 'temp')) return { catalog: 'temp', schema: 'main' };
    throw new DomainError('invalid_sql', 'Parser Error: TEMPORARY names can only use the "temp" catalog');
  }
  if (parts.length === 1) return topScope.path[0]!;
  const found = places
    .filter((place) => !OPEN_CATALOGS.includes(place[0]!) && rights.sees(place))
    .flatMap((place) =>
      catalog.objects.schemas.filter(
        (schema) => spellPath(dataPath({ ...schema, name: undefined })) === spellPath(place),
      ),
    );
  const { catalog: database, schema } = found[0] ?? {
    catalog: parts.at(-3) ?? topScope.path[0]!.catalog,
    schema: parts.at(-2)!,
  };
  return { catalog: database, schema };
}

export function requireNoPolicy({ rights }: Analysis, path: Path, what: string): void {
  const restriction = rights.restrictionOn(path);
  if (restriction) throw barredByPolicy(what, spellPath(restriction.path));
}
