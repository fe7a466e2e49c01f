import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import type { Attributes } from '#platform/common';
import { parseScript } from '../parse-script.js';
import type { Path } from './privileges.js';

/** What one policy says. */
export interface Terms {
  readonly filter: string | null;
  /** SQL by column. */
  readonly masks: Readonly<Record<string, string>>;
}

/** All that one caller's policies say of one table, with the caller's name and attributes filled in. */
export interface Restriction {
  readonly path: Path;
  readonly filter: string | undefined;
  /** SQL by column in small letters. */
  readonly masks: readonly (readonly [column: string, sql: string])[];
}

export interface Person {
  readonly name: string;
  readonly attributes: Attributes;
}

/** A row shows if any of the policies lets it. Every mask holds, and a column with two different masks is NULL. */
export function mergePolicies(path: Path, policies: readonly Terms[], person: Person): Restriction {
  const masks = new Map<string, string>();
  for (const [name, mask] of policies.flatMap((policy) => Object.entries(policy.masks))) {
    const [column, sql] = [foldCase(name), personalise(mask, person)];
    const isSole = (masks.get(column) ?? sql) === sql && sql.toUpperCase() !== 'NULL';
    masks.set(column, isSole ? sql : `cast_to_type(NULL, ${quoteIdentifier(column)})`);
  }
  const filter = policies.some((policy) => policy.filter === null)
    ? undefined
    : policies.map((policy) => `(${personalise(policy.filter!, person)})`).join(' OR ');
  return { path, filter, masks: [...masks] };
}

/** Puts literals in the place of `current_user`, `user_attribute('k')` and `user_attributes('k')`. */
export function personalise(expression: string, { name, attributes }: Person): string {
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

export interface Shape {
  /** May add to each expression. */
  readonly wrap?: (sql: string, role: 'filter' | 'mask') => string;
  /** A query that stands for the table. */
  readonly source?: string;
  /** More for the select list, after a comma. */
  readonly extraColumns?: string;
}

/** The table as the caller may see it. */
export function restrictedQuery(
  { path, filter, masks }: Restriction,
  { wrap = String, source, extraColumns = '' }: Shape = {},
): string {
  const replaced = masks.map(([column, sql]) => `${wrap(`(${sql})`, 'mask')} AS ${quoteIdentifier(column)}`);
  const columns = replaced.length === 0 ? '*' : `* REPLACE (${replaced.join(', ')})`;
  const names = path.map(quoteIdentifier);
  const query = `SELECT ${columns}${extraColumns} FROM ${source === undefined ? names.join('.') : `(${source}) AS ${names.at(-1)}`}`;
  return filter === undefined ? query : `${query} WHERE ${wrap(filter, 'filter')}`;
}
