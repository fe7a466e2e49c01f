import { foldCase } from '#columnar';
import type { Routine } from '#engine';
import { spellPath } from '../rights/objects.js';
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
  const isInReach =
    scope.depth === 0 ? scope.storedIn === undefined : isUnmistakable(first, all, reference.parts, scope);
  const isAlone = all.every(({ catalog }) => catalog === 'system') || (all.every(isBeside) && isInReach);
  return {
    overloads: [first, ...ofKind.filter((routine) => routine !== first && isBeside(routine))],
    pin(): void {
      if (isAlone) return;
      const isChained = matching(analysis, [first], reference.parts, scope).length === 0;
      if (isChained)
        throw doesNotExist('scalar function', spellPath(reference.parts), ` Write it as ${name}(…).`);
      site.rename(partsOf(first, scope));
    },
  };
}
