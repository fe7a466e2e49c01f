// Renames every CTE to a name that no table has. If we and DuckDB ever disagree on a CTE's scope, the query then
// fails, instead of reading a table that we took for the CTE.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import type { Script } from '#engine/sql';
import { Cursor, UnsupportedSyntax } from '../sql/cursor.js';
import { spansOf, type SyntheticQuery } from '../sql/parse-query.js';
import type { Reference } from '../sql/tree.js';
import { findCteNames } from '../sql/with-clause.js';
import type { Analysis } from './analysis.js';
import type { Scope } from './scope.js';
import type { Usage } from './usage.js';

export function isCte({ parts, ctes }: Reference): boolean {
  const [first, ...rest] = parts.map(foldCase);
  return rest.length === 0
    ? ctes.has(first!)
    : rest.length === 1 && first === 'recurring' && ctes.has(rest[0]!);
}

export function renameCtes(
  analysis: Analysis,
  script: Script,
  synthetic: SyntheticQuery,
  scope: Scope,
  defined: ReadonlySet<string>,
): void {
  if (defined.size === 0) return;
  const missed = new Set(defined);
  for (const at of spansOf(synthetic).flatMap((span) => findCteNames(new Cursor(script, span)))) {
    const name = foldCase(script.tokens[at]!.value);
    missed.delete(name);
    if (defined.has(name))
      script.replace([at, at + 1], quoteIdentifier(newName(analysis, name)), mayStay(analysis, scope, name));
  }
  if (missed.size > 0) throw new UnsupportedSyntax('a CTE is written in an unusual way');
}

export function renameCteReference(usage: Usage): void {
  const { analysis, scope, reference } = usage;
  const name = foldCase(usage.name);
  const isOptional = mayStay(analysis, scope, name) && !scope.ctes.has(name);
  usage.rename([...reference.parts.slice(0, -1), newName(analysis, name)], { keepsAlias: true, isOptional });
}

/** The new name has no dot or slash, or DuckDB could take it for a file. */
function newName(analysis: Analysis, name: string): string {
  let renamed = `${name.replace(/\W/g, (mark) => `_${mark.charCodeAt(0)}_`)}__cte`;
  while (analysis.catalog.objects.byName.has(renamed)) renamed += '_';
  analysis.dependOn(renamed);
  return renamed;
}

/**
 * Whether a CTE may keep its name. Never in the caller's own text, where that would reveal whether a hidden table
 * has the name.
 */
function mayStay(analysis: Analysis, scope: Scope, name: string): boolean {
  analysis.dependOn(name);
  return scope.owner !== undefined && /^\w+$/.test(name) && !analysis.catalog.objects.byName.has(name);
}
