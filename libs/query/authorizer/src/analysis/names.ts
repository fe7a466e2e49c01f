// Name resolution. To the caller, a hidden object looks the same as a missing one.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject, ObjectName } from '#engine/duckdb';
import {
  dataPath,
  formatPath,
  missingPrivilege,
  type Path,
  type Privilege,
  PUBLIC_CATALOGS,
} from '#identity/rules';
import { DomainError } from '#platform/common';
import { didYouMean } from '#platform/config';
import type { Analysis } from './analysis.js';
import { type Scope, shownIn } from './scope.js';

export type Kind = CatalogObject['kind'];

export const RELATIONS: readonly Kind[] = ['table', 'view'];

const TEMP: Path = ['temp', 'main'];
const SYSTEM_SCHEMAS = ['information_schema', 'pg_catalog'];

/** The schemas in which DuckDB looks for a name with these qualifiers, in order. */
export function candidateSchemas(parts: Path, scope: Scope): Path[] {
  const path = scope.path.map(dataPath);
  const [first, second] = parts.slice(0, -1).map(foldCase);
  let candidates: Path[];
  if (first === undefined) candidates = [TEMP, ...path, ['system', 'main'], ['system', 'pg_catalog']];
  else if (second !== undefined)
    candidates = [[first, second], ...(SYSTEM_SCHEMAS.includes(second) ? [['system', second]] : [])];
  else {
    const asSchema = [
      ...[TEMP, ...path].filter((candidate) => candidate[1] === first),
      [path[0]![0]!, first],
      ['system', first],
    ];
    candidates = [...asSchema, ...path.filter((candidate) => candidate[0] === first), [first, 'main']];
  }
  return candidates.filter(([catalog]) => scope.seesTemp || catalog !== 'temp');
}

/** The entries that the name can resolve to and that the scope can see, in DuckDB's search order. */
export function matching<T extends ObjectName>(
  analysis: Analysis,
  entries: readonly T[],
  parts: Path,
  scope: Scope,
): T[] {
  const visible = entries.filter(
    (entry) => scope.runsAs !== 'caller' || analysis.rights.sees(dataPath(entry)),
  );
  const found = candidateSchemas(parts, scope).flatMap(([catalog, schema]) =>
    visible.filter((entry) => foldCase(entry.catalog) === catalog && foldCase(entry.schema) === schema),
  );
  return [...new Set(found)];
}

export function objectsNamed(analysis: Analysis, name: string, kinds: readonly Kind[]): CatalogObject[] {
  analysis.dependOn(name);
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
  const found = matching(analysis, objectsNamed(analysis, parts.at(-1)!, kinds), parts, scope);
  // Otherwise a user who may create tables in one schema could shadow a table that a policy reads from another.
  if (scope.runsAs === 'policy' && found.length > 1)
    throw new DomainError(
      'invalid_sql',
      `Several tables are named ${formatPath(parts)}. Give the full name.`,
    );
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

/** Temporary objects are the caller's own, and anyone may read `system`, so neither needs a grant. */
export function requireOn(
  analysis: Analysis,
  privilege: Privilege,
  object: ObjectName,
  parts: Path,
  scope?: Scope,
): void {
  const path = dataPath(object);
  if (path[0] === 'temp' || (path[0] === 'system' && privilege === 'select')) return;
  analysis.require(privilege, path, formatPath(parts), scope);
}

/**
 * The visible schemas in which the name could be, provided that the caller would have the privilege in all of them.
 * Otherwise empty.
 */
export function privilegedSchemas(
  analysis: Analysis,
  privilege: Privilege,
  parts: Path,
  scope: Scope,
): Path[] {
  const { rights } = analysis;
  const name = foldCase(parts.at(-1)!);
  const all = candidateSchemas(parts, scope);
  if (parts.length > 1 && foldCase(parts[0]!) === 'temp') return [TEMP];
  const candidates = all.filter(
    (candidate) => !PUBLIC_CATALOGS.includes(candidate[0]!) && rights.sees(candidate),
  );
  return candidates.every((candidate) => rights.has(privilege, [...candidate, name])) ? candidates : [];
}

export function missing(
  analysis: Analysis,
  privilege: Privilege,
  parts: Path,
  kinds: readonly Kind[],
  scope: Scope,
): DomainError {
  const shown = shownIn(scope, formatPath(parts))!;
  const hint = scope.owner === undefined ? nearest(analysis, parts.at(-1)!, kinds) : '';
  if (scope.runsAs === 'caller' && privilegedSchemas(analysis, privilege, parts, scope).length === 0) {
    const candidate =
      candidateSchemas(parts, scope).find(([catalog]) => !PUBLIC_CATALOGS.includes(catalog!)) ?? [];
    analysis.needs.push({ privilege, path: [...candidate, foldCase(parts.at(-1)!)], grant: undefined });
    return missingPrivilege(privilege, shown, hint.trim());
  }
  return doesNotExist(kinds[0]!, shown, hint);
}

export function doesNotExist(kind: string, name: string, hint: string = ''): DomainError {
  return new DomainError(
    'unknown_object',
    `Catalog Error: ${kind[0]!.toUpperCase()}${kind.slice(1)} with name ${name} does not exist!${hint}`,
  );
}

/** A type is visible whenever its schema is, so that whoever may read a column can name its type. */
export function requireType(analysis: Analysis, parts: Path, scope: Scope): void {
  const all = objectsNamed(analysis, parts.at(-1)!, ['type']);
  const visible = all.filter(
    ({ catalog, schema }) => scope.runsAs !== 'caller' || analysis.rights.sees(dataPath({ catalog, schema })),
  );
  const isShadowed = !scope.seesTemp && all.some(({ catalog }) => catalog === 'temp');
  const isBuiltIn = all.some(({ catalog }) => catalog === 'system');
  if (
    isShadowed ||
    (!isBuiltIn && matching(analysis, visible, parts, { ...scope, runsAs: 'definer' }).length === 0)
  )
    throw doesNotExist('type', shownIn(scope, formatPath(parts))!);
}

/** Whether DuckDB is certain to resolve the name, as it is written, to `object` and to no other of the entries. */
export function isUnambiguous(
  analysis: Analysis,
  object: ObjectName,
  entries: readonly ObjectName[],
  parts: Path,
  scope: Scope,
): boolean {
  const isIn = (candidate: Path, entry: ObjectName): boolean =>
    dataPath(entry)
      .slice(0, 2)
      .every((part, at) => part === candidate[at]);
  if (scope.storedIn !== undefined) return false;
  if (parts.length === 3) return isIn(parts.map(foldCase), object);
  const isInFirstSchema = isIn(dataPath(scope.path[0]!), object);
  if (scope.depth === 0) return parts.length === 1 && (isInFirstSchema || object.catalog === 'temp');
  // A macro's body is bound in the context of its call. A table that is not found there would be taken for a file.
  const isFound = scope.bindsInOwnSchema || isIn(dataPath(analysis.topScope.path[0]!), object);
  return isInFirstSchema && isFound && entries.every((entry) => isIn(dataPath(object), entry));
}

/**
 * The qualified name. Stored SQL leaves out its own database where it can, since a file may be attached under
 * another name.
 */
export function partsOf({ catalog, schema, name }: ObjectName, scope?: Scope): Path {
  const isOwn = scope?.storedIn === catalog && scope.path.every((candidate) => candidate.catalog === catalog);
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
