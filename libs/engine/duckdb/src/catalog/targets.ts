import { foldCase } from '#engine/columnar';
import type { TableChange } from '#engine/sql';
import type { NativeConnection } from '../native-connection.js';
import { type ObjectName, type Objects, readSearchPath, type SchemaName } from './catalog.js';
import type { Inspector } from './inspector.js';

/** The table that a write names. Nothing, if DuckDB is about to say that there is no such table or schema. */
export function resolveTarget(
  { path, isNew }: Pick<TableChange, 'path' | 'isNew'>,
  objects: Objects,
): ObjectName | undefined {
  const name = path.at(-1)!;
  const places = placesOf(path.slice(0, -1), objects.searchPath);
  const candidates = isNew
    ? objects.schemas
    : (objects.byName.get(foldCase(name)) ?? []).filter(({ kind }) => kind === 'table' || kind === 'view');
  const [found] = [
    ...(isNew || path.length > 1 ? [] : [{ catalog: 'temp', schema: 'main' }]),
    ...places,
  ].flatMap((place) =>
    candidates.filter((it) => isSame(it.catalog, place.catalog) && isSame(it.schema, place.schema)),
  );
  return found && { catalog: found.catalog, schema: found.schema, name };
}

/** The same if it is in the lake, or may be: a listing can lack what another replica has just made. */
export async function resolveLakeTarget(
  change: TableChange,
  native: NativeConnection,
  inspector: Inspector,
): Promise<ObjectName | undefined> {
  const qualifiers = change.path.slice(0, -1);
  const places = placesOf(qualifiers, await readSearchPath(native));
  const [first, second] = places.filter(({ catalog }) => inspector.isLake(catalog));
  if (!first) return undefined;
  // Most names leave no doubt, which spares a reading of the catalog.
  const isCertain = !second && inspector.isLake(qualifiers[0] ?? '');
  const { catalog, schema } =
    (isCertain ? undefined : resolveTarget(change, await inspector.objects())) ?? first;
  return inspector.isLake(catalog)
    ? { catalog: inspector.lake!.name, schema, name: change.path.at(-1)! }
    : undefined;
}

function placesOf(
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
