import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import type { Attributes } from '#platform/common';
import { parseScript } from '../parse-script.js';
import type { Path } from './privileges.js';

/** What one policy says. */
export interface PolicyDefinition {
  readonly filter: string | null;
  /** A SQL expression for each masked column. */
  readonly masks: Readonly<Record<string, string>>;
}

/** The combined effect of one caller's policies on one table, with the caller's name and attributes filled in. */
export interface Restriction {
  readonly path: Path;
  readonly filter: string | undefined;
  /** A SQL expression for each masked column. The names are in lower case. */
  readonly masks: readonly (readonly [column: string, sql: string])[];
}

export interface PolicyUser {
  readonly name: string;
  readonly attributes: Attributes;
}

/**
 * A row is visible if any of the policies allows it. Every mask applies, and a column with two different masks is
 * NULL.
 */
export function mergePolicies(
  path: Path,
  policies: readonly PolicyDefinition[],
  user: PolicyUser,
): Restriction {
  const masks = new Map<string, string>();
  for (const [name, mask] of policies.flatMap((policy) => Object.entries(policy.masks))) {
    const [column, sql] = [foldCase(name), bindUser(mask, user)];
    const isSole = (masks.get(column) ?? sql) === sql && sql.toUpperCase() !== 'NULL';
    masks.set(column, isSole ? sql : `cast_to_type(NULL, ${quoteIdentifier(column)})`);
  }
  const filter = policies.some((policy) => policy.filter === null)
    ? undefined
    : policies.map((policy) => `(${bindUser(policy.filter!, user)})`).join(' OR ');
  return { path, filter, masks: [...masks] };
}

/** Replaces `current_user`, `user_attribute('k')` and `user_attributes('k')` with literals. */
export function bindUser(expression: string, { name, attributes }: PolicyUser): string {
  const script = parseScript(expression);
  for (const [at, { word }] of script.tokens.entries()) {
    if (word === 'CURRENT_USER' || word === 'SESSION_USER')
      script.replace([at, at + (script.matches(at + 1, '( )') ? 3 : 1)], quoteString(name));
    const key = script.tokens[at + 2];
    if (key?.kind !== 'string' || !script.matches(at + 1, '(') || !script.matches(at + 3, ')')) continue;
    const values = Object.hasOwn(attributes, key.value) ? [attributes[key.value]!].flat() : [];
    const literals = values.map((value) => quoteString(String(value)));
    if (word === 'USER_ATTRIBUTE')
      script.replace([at, at + 4], literals.length === 1 ? literals[0]! : 'NULL');
    if (word === 'USER_ATTRIBUTES')
      script.replace([at, at + 4], `CAST([${literals.join(', ')}] AS VARCHAR[])`);
  }
  return script.render();
}

export interface RestrictedQueryOptions {
  /** A query to read from instead of the table. */
  readonly source?: string;
  /** More items for the select list. It starts with a comma. */
  readonly extraColumns?: string;
}

/** A query of the table with the row filter and the column masks applied. */
export function restrictedQuery(
  { path, filter, masks }: Restriction,
  { source, extraColumns = '' }: RestrictedQueryOptions = {},
): string {
  const replaced = masks.map(([column, sql]) => `(${sql}) AS ${quoteIdentifier(column)}`);
  const columns = replaced.length === 0 ? '*' : `* REPLACE (${replaced.join(', ')})`;
  const names = path.map(quoteIdentifier);
  const query = `SELECT ${columns}${extraColumns} FROM ${source === undefined ? names.join('.') : `(${source}) AS ${names.at(-1)}`}`;
  return filter === undefined ? query : `${query} WHERE ${filter}`;
}
