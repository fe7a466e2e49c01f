import type { Engine } from '#engine/duckdb';
import { restrictedQuery, type Rights } from '#identity/rules';

/** The tables that a result rests on, with those that the caller's policies read. Nothing, if they cannot be known. */
export async function findSources(
  engine: Engine,
  sql: string,
  rights: Rights | undefined,
): Promise<string[] | undefined> {
  const own = await engine.sourcesOf(sql);
  if (!own || !rights) return own;
  // It grows while we walk it.
  const names = new Set(own);
  for (const name of names) {
    for (const restriction of rights.restrictions.filter(({ path }) => path.at(-1)!.toLowerCase() === name)) {
      const more = await engine.sourcesOf(restrictedQuery(restriction));
      if (!more) return undefined;
      for (const other of more) names.add(other);
    }
  }
  return [...names];
}
