// What a name stands for. To the caller, an object that is hidden is the same as one that is missing.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject, ObjectName } from '#engine/duckdb';
import { dataPath, lacking, OPEN_CATALOGS, type Path, type Privilege, spellPath } from '#identity/rules';
import { DomainError } from '#platform/common';
import { didYouMean } from '#platform/config';
import type { Analysis } from './analysis.js';
import { type Scope, shownIn } from './scope.js';

export type Kind = CatalogObject['kind'];

export const RELATIONS: readonly Kind[] = ['table', 'view'];

const TEMP: Path = ['temp', 'main'];
const SYSTEM_SCHEMAS = ['information_schema', 'pg_catalog'];

/** The schemas in which DuckDB looks for a name with these qualifiers, in order. */
export function placesOf(parts: Path, scope: Scope): Path[] {
  const path = scope.path.map(dataPath);
  const [first, second] = parts.slice(0, -1).map(foldCase);
  let places: Path[];
  if (first === undefined) places = [TEMP, ...path, ['system', 'main'], ['system', 'pg_catalog']];
  else if (second !== undefined)
    places = [[first, second], ...(SYSTEM_SCHEMAS.includes(second) ? [['system', second]] : [])];
  else {
    const asSchema = [
      ...[TEMP, ...path].filter((place) => place[1] === first),
      [path[0]![0]!, first],
      ['system', first],
    ];
    places = [...asSchema, ...path.filter((place) => place[0] === first), [first, 'main']];
  }
  return places.filter(([catalog]) => scope.seesTemp || catalog !== 'temp');
}

/** Those of the entries that the name can stand for, and that the scope can see, in DuckDB's order. */
export function matching<T extends ObjectName>(
  analysis: Analysis,
  entries: readonly T[],
  parts: Path,
  scope: Scope,
): T[] {
  const visible = entries.filter(
    (entry) => scope.authority !== 'caller' || analysis.rights.sees(dataPath(entry)),
  );
  const found = placesOf(parts, scope).flatMap(([catalog, schema]) =>
    visible.filter((entry) => foldCase(entry.catalog) === catalog && foldCase(entry.schema) === schema),
  );
  return [...new Set(found)];
}

export function namesakes(analysis: Analysis, name: string, kinds: readonly Kind[]): CatalogObject[] {
  analysis.restsOn(name);
  return (
    analysis.catalog.objects.byName.get(foldCase(name))?.filter(({ kind }) => kinds.includes(kind)) ?? []
  );
}

export function find(
  analysis: Analysis,
  parts: Path,
  kinds: readonly Kind[],
  scope: Scope,
): CatalogObject | undefined {
  const found = matching(analysis, namesakes(analysis, parts.at(-1)!, kinds), parts, scope);
  // Otherwise whoever may create in one schema could stand in for a table that a policy reads from another.
  if (scope.authority === 'trusted' && found.length > 1)
    throw new DomainError('invalid_sql', `Several tables are named ${spellPath(parts)}. Give the full name.`);
  return found[0];
}

/** Finds the object, and requires the privilege on it. */
export function resolve(
  analysis: Analysis,
  privilege: Privilege,
  parts: Path,
  kinds: readonly Kind[],
  scope: Scope,
): CatalogObject {
  const found = find(analysis, parts, kinds, scope);
  if (!found) throw missing(analysis, privilege, parts, kinds, scope);
  requireOn(analysis, privilege, found, parts, scope);
  return found;
}

/** What is temporary is the caller's own, and anyone may read `system`. */
export function requireOn(
  analysis: Analysis,
  privilege: Privilege,
  object: ObjectName,
  parts: Path,
  scope?: Scope,
): void {
  const path = dataPath(object);
  if (path[0] === 'temp' || (path[0] === 'system' && privilege === 'select')) return;
  analysis.require(privilege, path, spellPath(parts), scope);
}

/** The places for the name in which the caller would have the privilege, if that is all of those they can see. */
export function privilegedPlaces(
  analysis: Analysis,
  privilege: Privilege,
  parts: Path,
  scope: Scope,
): Path[] {
  const { rights } = analysis;
  const name = foldCase(parts.at(-1)!);
  const all = placesOf(parts, scope);
  if (parts.length > 1 && foldCase(parts[0]!) === 'temp') return [TEMP];
  const places = all.filter((place) => !OPEN_CATALOGS.includes(place[0]!) && rights.sees(place));
  return places.every((place) => rights.has(privilege, [...place, name])) ? places : [];
}

export function missing(
  analysis: Analysis,
  privilege: Privilege,
  parts: Path,
  kinds: readonly Kind[],
  scope: Scope,
): DomainError {
  const shown = shownIn(scope, spellPath(parts))!;
  const hint = scope.owner === undefined ? nearest(analysis, parts.at(-1)!, kinds) : '';
  if (scope.authority === 'caller' && privilegedPlaces(analysis, privilege, parts, scope).length === 0) {
    const place = placesOf(parts, scope).find(([catalog]) => !OPEN_CATALOGS.includes(catalog!)) ?? [];
    analysis.needs.push({ privilege, path: [...place, foldCase(parts.at(-1)!)], holding: undefined });
    return lacking(privilege, shown, hint.trim());
  }
  return doesNotExist(kinds[0]!, shown, hint);
}

export function doesNotExist(kind: string, name: string, hint: string = ''): DomainError {
  return new DomainError(
    'unknown_object',
    `Catalog Error: ${kind[0]!.toUpperCase()}${kind.slice(1)} with name ${name} does not exist!${hint}`,
  );
}

/** A type shows with its schema, so that whoever may read a column can name its type. */
export function requireType(analysis: Analysis, parts: Path, scope: Scope): void {
  const all = namesakes(analysis, parts.at(-1)!, ['type']);
  const visible = all.filter(
    ({ catalog, schema }) =>
      scope.authority !== 'caller' || analysis.rights.sees(dataPath({ catalog, schema })),
  );
  const isShadowed = !scope.seesTemp && all.some(({ catalog }) => catalog === 'temp');
  const isBuiltIn = all.some(({ catalog }) => catalog === 'system');
  if (
    isShadowed ||
    (!isBuiltIn && matching(analysis, visible, parts, { ...scope, authority: 'lent' }).length === 0)
  )
    throw doesNotExist('type', shownIn(scope, spellPath(parts))!);
}

/** Whether DuckDB is certain to find this one of the entries under the name as it is written. */
export function isUnmistakable(
  analysis: Analysis,
  object: ObjectName,
  entries: readonly ObjectName[],
  parts: Path,
  scope: Scope,
): boolean {
  const isIn = (place: Path, entry: ObjectName): boolean =>
    dataPath(entry)
      .slice(0, 2)
      .every((part, at) => part === place[at]);
  if (scope.storedIn !== undefined) return false;
  if (parts.length === 3) return isIn(parts.map(foldCase), object);
  const isAtHome = isIn(dataPath(scope.path[0]!), object);
  if (scope.depth === 0) return parts.length === 1 && (isAtHome || object.catalog === 'temp');
  // A macro's body is bound wherever its call ends up. A table that is not found there would be taken for a file.
  const isFound = scope.bindsAtHome || isIn(dataPath(analysis.topScope.path[0]!), object);
  return isAtHome && isFound && entries.every((entry) => isIn(dataPath(object), entry));
}

/** Stored text leaves out its own database where it can, since a file may be attached under another name. */
export function partsOf({ catalog, schema, name }: ObjectName, scope?: Scope): Path {
  const isOwn = scope?.storedIn === catalog && scope.path.every((place) => place.catalog === catalog);
  return isOwn ? [schema, name] : [catalog, schema, name];
}

export function sqlName(object: ObjectName): string {
  return partsOf(object).map(quoteIdentifier).join('.');
}

function nearest(analysis: Analysis, name: string, kinds: readonly Kind[]): string {
  const visible = [...analysis.catalog.objects.byName.values()]
    .flat()
    .filter(
      (object) =>
        kinds.includes(object.kind) && object.catalog !== 'system' && analysis.rights.sees(dataPath(object)),
    );
  const others = visible.map((object) => object.name).filter((other) => foldCase(other) !== foldCase(name));
  return name.length > 128 ? '' : didYouMean(name, others);
}
