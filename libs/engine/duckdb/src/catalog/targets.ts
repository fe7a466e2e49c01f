import { foldCase } from '#engine/columnar';
import type { TableChange } from '#engine/sql';
import type { ObjectName, Objects, SchemaName } from './catalog.js';

/** The table that a write names. Undefined if there is no such table or schema, which DuckDB will then report. */
export function resolveTarget(
  { path, isNew }: Pick<TableChange, 'path' | 'isNew'>,
  objects: Objects,
): ObjectName | undefined {
  const name = path.at(-1)!;
  const schemas = candidateSchemas(path.slice(0, -1), objects.searchPath);
  const candidates = isNew
    ? objects.schemas
    : (objects.byName.get(foldCase(name)) ?? []).filter(({ kind }) => kind === 'table' || kind === 'view');
  const [found] = [
    ...(isNew || path.length > 1 ? [] : [{ catalog: 'temp', schema: 'main' }]),
    ...schemas,
  ].flatMap((schema) =>
    candidates.filter((it) => isSame(it.catalog, schema.catalog) && isSame(it.schema, schema.schema)),
  );
  return found && { catalog: found.catalog, schema: found.schema, name };
}

/** The schemas in which DuckDB looks for a name with these qualifiers, in order. */
export function candidateSchemas(
  [first, second]: readonly string[],
  searchPath: readonly SchemaName[],
): readonly SchemaName[] {
  if (first === undefined) return searchPath;
  if (second !== undefined) return [{ catalog: first, schema: second }];
  return [
    ...searchPath.filter(({ catalog, schema }) => isSame(schema, first) || isSame(catalog, first)),
    { catalog: searchPath[0]!.catalog, schema: first },
    { catalog: first, schema: 'main' },
  ];
}

function isSame(one: string, other: string): boolean {
  return foldCase(one) === foldCase(other);
}
