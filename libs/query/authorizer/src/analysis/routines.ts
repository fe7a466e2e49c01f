import { foldCase } from '#engine/columnar';
import type { Routine } from '#engine/duckdb';
import { formatPath } from '#identity/rules';
import { doesNotExist, isUnambiguous, matching, partsOf } from './names.js';
import { shownIn } from './scope.js';
import type { Usage } from './usage.js';

export interface Callee {
  /** They are all in one schema. */
  readonly overloads: readonly [Routine, ...Routine[]];
  /** Qualifies the call if DuckDB could resolve its name to something else. */
  readonly pin: () => void;
}

/** Throws for an unknown name. Left to DuckDB, it would autoload an extension that has the function. */
export function findCallee(usage: Usage, isTable: boolean): Callee {
  const { analysis, scope, name, reference } = usage;
  const all = analysis.catalog.routines.byName.get(foldCase(name)) ?? [];
  analysis.noteCandidates(all);
  const ofKind = all.filter((routine) => routine.isTable === isTable);
  // In `x.f()`, the qualifier may be the first argument.
  const [first] = [reference.parts, ...(isTable ? [] : [[name]])].flatMap((parts) =>
    matching(analysis, ofKind, parts, scope),
  );
  if (!first)
    throw doesNotExist(
      isTable ? 'table function' : 'scalar function',
      shownIn(scope, formatPath(reference.parts))!,
    );

  const isInSameSchema = ({ catalog, schema }: Routine): boolean =>
    catalog === first.catalog && schema === first.schema;
  const { parts } = reference;
  const isInReach =
    scope.depth === 0
      ? scope.storedIn === undefined
      : isUnambiguous(analysis, first, all, parts, { ...scope, bindsInOwnSchema: false });
  const isAlone =
    all.every(({ catalog }) => catalog === 'system') || (all.every(isInSameSchema) && isInReach);
  usage.isChained = matching(analysis, [first], parts, scope).length === 0;
  return {
    overloads: [first, ...ofKind.filter((routine) => routine !== first && isInSameSchema(routine))],
    pin(): void {
      if (isAlone) return;
      if (usage.isChained)
        throw doesNotExist('scalar function', formatPath(parts), ` Write it as ${name}(…).`);
      const isOptional = scope.bindsInOwnSchema && isUnambiguous(analysis, first, all, parts, scope);
      usage.rename(partsOf(first, scope), { isOptional });
    },
  };
}
