import { candidateSchemas, type Inspector, type ObjectName, resolveTarget } from '#engine/duckdb';
import type { TableChange } from '#engine/sql';

/** The table that a write names, if it is in the lake or may be. A listing can lack what another replica has just made. */
export async function resolveLakeTarget(
  change: TableChange,
  inspector: Inspector,
): Promise<ObjectName | undefined> {
  const qualifiers = change.path.slice(0, -1);
  const places = candidateSchemas(qualifiers, await inspector.searchPath());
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
