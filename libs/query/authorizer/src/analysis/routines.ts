import { foldCase } from '#engine/columnar';
import type { Routine } from '#engine/duckdb';
import { spellPath } from '#identity/rules';
import { doesNotExist, isUnmistakable, matching, partsOf } from './names.js';
import { shownIn } from './scope.js';
import type { Site } from './site.js';

export interface Callee {
  /** All of one schema. */
  readonly overloads: readonly [Routine, ...Routine[]];
  /** Makes DuckDB call this one, if a macro of the same name could be meant. */
  readonly pin: () => void;
}

/** A name that we do not find is not left to DuckDB, which would fetch an extension that has it. */
export function findCallee(site: Site, isTable: boolean): Callee {
  const { analysis, scope, name, reference } = site;
  const all = analysis.catalog.routines.byName.get(foldCase(name)) ?? [];
  analysis.meets(all);
  const ofKind = all.filter((routine) => routine.isTable === isTable);
  // In `x.f()`, the qualifier may be the first argument.
  const [first] = [reference.parts, ...(isTable ? [] : [[name]])].flatMap((parts) =>
    matching(analysis, ofKind, parts, scope),
  );
  if (!first)
    throw doesNotExist(
      isTable ? 'table function' : 'scalar function',
      shownIn(scope, spellPath(reference.parts))!,
    );

  const isBeside = ({ catalog, schema }: Routine): boolean =>
    catalog === first.catalog && schema === first.schema;
  const { parts } = reference;
  const isInReach =
    scope.depth === 0
      ? scope.storedIn === undefined
      : isUnmistakable(analysis, first, all, parts, { ...scope, bindsAtHome: false });
  const isAlone = all.every(({ catalog }) => catalog === 'system') || (all.every(isBeside) && isInReach);
  site.isChained = matching(analysis, [first], parts, scope).length === 0;
  return {
    overloads: [first, ...ofKind.filter((routine) => routine !== first && isBeside(routine))],
    pin(): void {
      if (isAlone) return;
      if (site.isChained) throw doesNotExist('scalar function', spellPath(parts), ` Write it as ${name}(…).`);
      const isOptional = scope.bindsAtHome && isUnmistakable(analysis, first, all, parts, scope);
      site.rename(partsOf(first, scope), { isOptional });
    },
  };
}
