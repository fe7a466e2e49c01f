// The object that a statement changes. Its name is always fully qualified, so that DuckDB cannot resolve it to
// another.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { CatalogObject, ObjectName, SchemaName } from '#engine/duckdb';
import {
  blockedByPolicy,
  dataPath,
  formatPath,
  type Path,
  type Privilege,
  PUBLIC_CATALOGS,
} from '#identity/rules';
import { DomainError } from '#platform/common';
import type { Analysis } from '../analysis/analysis.js';
import { candidateSchemas, type Kind, resolve, sqlName } from '../analysis/names.js';
import type { QualifiedName } from '../sql/cursor.js';
import { DependsOnEarlierStatement, type StatementContext } from './rule.js';

export function existingTarget(
  { analysis, script }: StatementContext,
  named: QualifiedName,
  kinds: readonly Kind[],
  ...privileges: [Privilege, ...Privilege[]]
): CatalogObject {
  if (analysis.createdEarlier.has(foldCase(named.parts.at(-1)!))) throw new DependsOnEarlierStatement();
  const [object] = privileges.map((privilege) =>
    resolve(analysis, privilege, named.parts, kinds, analysis.topScope),
  );
  script.replace(named.span, sqlName(object!));
  return object!;
}

/** Resolves the name of a new object, and requires `create` on it. */
export function newTarget(
  { analysis, script }: StatementContext,
  { parts, span }: QualifiedName,
  isTemporary: boolean,
): ObjectName {
  const object = { ...schemaFor(analysis, parts, isTemporary), name: parts.at(-1)! };
  analysis.dependOn(object.name);
  if (!isTemporary) {
    analysis.require('create', dataPath(object), formatPath(parts));
    requireNoPolicy(analysis, dataPath(object), 'Creating or replacing it');
  }
  script.replace(span, isTemporary ? quoteIdentifier(object.name) : sqlName(object));
  return object;
}

/** The schema in which DuckDB would create an object of this name, among those that the caller can see. */
export function schemaFor(analysis: Analysis, parts: Path, isTemporary: boolean): SchemaName {
  const { rights, topScope, catalog } = analysis;
  const candidates = candidateSchemas(parts, topScope);
  if (isTemporary) {
    if (candidates.some(([first]) => first === 'temp')) return { catalog: 'temp', schema: 'main' };
    throw new DomainError('invalid_sql', 'Parser Error: TEMPORARY names can only use the "temp" catalog');
  }
  if (parts.length === 1) return topScope.path[0]!;
  const found = candidates
    .filter((candidate) => !PUBLIC_CATALOGS.includes(candidate[0]!) && rights.sees(candidate))
    .flatMap((candidate) =>
      catalog.objects.schemas.filter(
        (schema) => formatPath(dataPath({ ...schema, name: undefined })) === formatPath(candidate),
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
  if (restriction) throw blockedByPolicy(what, formatPath(restriction.path));
}
