import { quoteIdentifier } from '#engine/columnar';
import type { Script } from '#engine/sql';
import {
  formatPath,
  parseScript,
  PermissionDenied,
  restrictedQuery,
  type RestrictedQueryOptions,
  type Restriction,
} from '#identity/rules';
import { DomainError } from '#platform/common';
import { UnsupportedSyntax } from '../sql/cursor.js';
import { readScript } from '../sql/show-statements.js';
import type { Analysis } from './analysis.js';
import { bindStandalone, withFence } from './binding.js';
import { EMPTY_SCOPE, type Scope } from './scope.js';

/** A policy that has been bound to the current definition of its table. */
export interface AppliedPolicy {
  /** With every name resolved, and each expression guarded against errors where possible. */
  readonly restriction: Restriction;
  readonly columns: readonly string[];
  /** The unqualified names of the tables and views that its expressions read. */
  readonly reads: readonly string[];
}

const COMPARING_WORDS = new Set('( ) , = < > ! AND OR NOT IN IS NULL BETWEEN TRUE FALSE'.split(' '));
const COMPARISONS = ['=', '<', '>', '! =', 'IS', 'IN', 'NOT IN', 'BETWEEN', 'NOT BETWEEN'];

/** The query that replaces a table under a policy. */
export function visibleRows(restriction: Restriction, options: RestrictedQueryOptions): string {
  const query = restrictedQuery(restriction, options);
  // A mask in TRY already copies its column. Leaving out the fence lets the caller's predicates skip row groups.
  const isSafe =
    restriction.filter === undefined && restriction.masks.every(([, sql]) => sql.startsWith('TRY('));
  return isSafe ? query : withFence(query);
}

/** If the policy no longer binds to its table, access to the table is denied. */
export async function applyPolicy(analysis: Analysis, restriction: Restriction): Promise<AppliedPolicy> {
  analysis.restrictions.add(restriction);
  analysis.hasSensitivePlan = true;
  try {
    return await bindPolicy(analysis, restriction);
  } catch (error) {
    const isInvalid =
      error instanceof DomainError && ['invalid_sql', 'unknown_object', 'forbidden'].includes(error.code);
    if (!isInvalid && !(error instanceof UnsupportedSyntax)) throw error;
    const missing = `policy on ${formatPath(restriction.path)}`;
    const denial = new PermissionDenied(
      'a policy no longer fits what it reads. An administrator must change it.',
      missing,
    );
    throw Object.assign(denial, { cause: error });
  }
}

/** Resolves and binds the policy's expressions. Throws DuckDB's error, or ours, if one is invalid. */
export async function bindPolicy(analysis: Analysis, given: Restriction): Promise<AppliedPolicy> {
  const { path } = given;
  const scope: Scope = {
    ...EMPTY_SCOPE,
    runsAs: 'policy',
    path: [{ catalog: path[0]!, schema: path[1]! }, ...analysis.context.startingPath],
    seesTemp: false,
    depth: 1,
  };
  const reads: string[] = [];
  const bind = async (expression: string, role: 'filter' | 'mask'): Promise<string> => {
    const script = readScript(expression);
    const { definerUses } = analysis;
    const namesBefore = analysis.names.length;
    await analysis.examine(script, ['SELECT (', script.whole, ')'], scope);
    reads.push(...analysis.names.slice(namesBefore));
    analysis.definerUses = definerUses;
    return guardAgainstErrors(analysis, given, script.render(), role);
  };

  const masks: [string, string][] = [];
  for (const [column, mask] of given.masks) masks.push([column, await bind(mask, 'mask')]);
  const restriction = { path, masks, filter: given.filter && (await bind(given.filter, 'filter')) };
  const columns = await bindStandalone(analysis, restrictedQuery(restriction));
  if (columns instanceof DomainError) throw columns;
  return { restriction, columns, reads };
}

/**
 * An expression that fails on a hidden value would quote it in the error. In TRY it gives NULL, which hides the row
 * or the value.
 */
async function guardAgainstErrors(
  analysis: Analysis,
  { path }: Restriction,
  sql: string,
  role: 'filter' | 'mask',
): Promise<string> {
  const binds = async (expression: string): Promise<boolean> =>
    Array.isArray(
      await bindStandalone(analysis, `SELECT ${expression} FROM ${path.map(quoteIdentifier).join('.')}`),
    );
  // A comparison that cannot fail is left outside TRY, so that DuckDB can use it to skip row groups.
  const ordered = role === 'filter' ? asOrderings(parseScript(sql)) : undefined;
  if (ordered !== undefined && (await binds(ordered))) return sql;
  const tried = role === 'filter' ? `TRY(CAST((${sql}) AS BOOLEAN))` : `TRY((${sql}))`;
  if (await binds(tried)) return tried;
  analysis.hasSensitiveErrors = true;
  return `(${sql})`;
}

/**
 * Returns the filter with `<` for every comparison, or undefined unless it only compares columns with literals.
 * Equality would cast a text column to a number, which can fail. `<` allows no such cast, so the filter is safe if
 * this form binds.
 */
function asOrderings(script: Script): string | undefined {
  const { tokens } = script;
  for (const [at, { kind, word }] of tokens.entries()) {
    // IS TRUE and the like cast their operand to BOOLEAN, which can fail. So does a column that stands alone.
    if (word === 'IS' && !script.matches(at, 'IS NULL') && !script.matches(at, 'IS NOT NULL'))
      return undefined;
    if (COMPARING_WORDS.has(word)) continue;
    const isCompared =
      ['=', '<', '>'].includes(script.word(at - 1)) ||
      COMPARISONS.some((phrase) => script.matches(at + 1, phrase));
    if ((kind === 'word' || kind === 'name') && !isCompared) return undefined;
    if (kind === 'mark' || script.word(at + 1) === '(' || word === 'SELECT' || word === 'FROM')
      return undefined;
    const isOperand = (offset: number): boolean =>
      tokens[at + offset] !== undefined && !COMPARING_WORDS.has(script.word(at + offset));
    const isListed = ['(', ','].includes(script.word(at - 1)) && [')', ','].includes(script.word(at + 1));
    if (isOperand(1) || (isListed && kind !== 'string')) return undefined;
  }
  return script.text.replace(/'[^']*'|"[^"]*"|[<>!=]+/g, (found) => (/^['"]/.test(found) ? found : '<'));
}
