// A subquery has no schema, so `sales.orders.id` must become `orders.id` once a subquery has replaced the table.
import { foldCase } from '#engine/columnar';
import type { ObjectName } from '#engine/duckdb';
import { dataPath, isSameObject, type Path } from '#identity/rules';
import { DomainError } from '#platform/common';
import type { Findings } from '../sql/tree.js';
import type { Usage } from './usage.js';

/** `target` is the table of an UPDATE or DELETE, if a policy replaces it too. */
export function dropQualifiers(usages: readonly Usage[], { aliases }: Findings, target?: ObjectName): void {
  const unaliased = usages.filter(
    ({ reference }) => reference.kind.startsWith('table') && !reference.node.alias,
  );
  const replaced = [
    target,
    ...unaliased.filter(({ isReplaced }) => isReplaced).map(({ object }) => object),
  ].filter((object) => object !== undefined);
  const isNameShared = (table: ObjectName): boolean =>
    aliases.has(foldCase(table.name)) ||
    unaliased.some(
      ({ name, object }) =>
        foldCase(name) === foldCase(table.name) && !(object && isSameObject(object, table)),
    );

  for (const { reference, script, start } of replaced.length === 0 ? [] : usages) {
    if (reference.kind !== 'column' || reference.parts.length < 3 || start === undefined) continue;
    const parts = reference.parts.map(foldCase);
    const table = replaced.find((one) => qualifierCount(parts, one) > 0);
    if (!table) continue;
    // The shorter name could resolve to the other table.
    if (isNameShared(table))
      throw new DomainError(
        'invalid_sql',
        `Binder Error: Several tables in this statement are named ${table.name}. Give each an alias.`,
      );
    const end = start + 2 * qualifierCount(parts, table);
    if (script.word(end - 1) === '.') script.replace([start, end], '');
  }
}

/** How many parts of a column reference come before the name of this table. Zero if it does not qualify this table. */
function qualifierCount([first, second, third, column]: Path, table: ObjectName): number {
  const [catalog, schema, name] = dataPath(table);
  const isCatalog = first === catalog || catalog === 'system';
  if (column !== undefined && isCatalog && second === schema && third === name) return 2;
  return (first === catalog || first === schema) && second === name ? 1 : 0;
}
