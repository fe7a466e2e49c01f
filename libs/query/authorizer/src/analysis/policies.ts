import { quoteIdentifier } from '#engine/columnar';
import type { Script } from '#engine/sql';
import {
  parseScript,
  Refusal,
  restrictedQuery,
  type Restriction,
  type Shape,
  spellPath,
} from '#identity/rules';
import { DomainError } from '#platform/common';
import { UnknownForm } from '../sql/cursor.js';
import { readScript } from '../sql/shorthands.js';
import type { Analysis } from './analysis.js';
import { bindAlone, fenced } from './binding.js';
import { EMPTY_SCOPE, type Scope } from './scope.js';

/** A policy as it applies to its table now. */
export interface Applied {
  /** With every name in it resolved, and each expression kept from failing where it can be. */
  readonly restriction: Restriction;
  readonly columns: readonly string[];
  /** The bare names of the tables and views that its expressions read. */
  readonly reads: readonly string[];
}

const COMPARING_WORDS = new Set('( ) , = < > ! AND OR NOT IN IS NULL BETWEEN TRUE FALSE'.split(' '));
const COMPARISONS = ['=', '<', '>', '! =', 'IS', 'IN', 'NOT IN', 'BETWEEN', 'NOT BETWEEN'];

/** The query that takes a table's place. */
export function visibleRows(restriction: Restriction, shape: Shape): string {
  const query = restrictedQuery(restriction, shape);
  // A mask in TRY is a copy already, and without a fence the caller's predicates can skip blocks of rows.
  const isSafe =
    restriction.filter === undefined && restriction.masks.every(([, sql]) => sql.startsWith('TRY('));
  return isSafe ? query : fenced(query);
}

/** A policy that no longer fits its table shuts the table. */
export async function applyPolicy(analysis: Analysis, restriction: Restriction): Promise<Applied> {
  analysis.restrictions.add(restriction);
  analysis.hasSecretPlan = true;
  try {
    return await fitPolicy(analysis, restriction);
  } catch (error) {
    const isMisfit =
      error instanceof DomainError && ['invalid_sql', 'unknown_object', 'forbidden'].includes(error.code);
    if (!isMisfit && !(error instanceof UnknownForm)) throw error;
    const missing = `policy on ${spellPath(restriction.path)}`;
    const refusal = new Refusal(
      'a policy no longer fits what it reads. An administrator must change it.',
      missing,
    );
    throw Object.assign(refusal, { cause: error });
  }
}

/** Throws what is wrong with the policy. */
export async function fitPolicy(analysis: Analysis, given: Restriction): Promise<Applied> {
  const { path } = given;
  const scope: Scope = {
    ...EMPTY_SCOPE,
    authority: 'trusted',
    path: [{ catalog: path[0]!, schema: path[1]! }, ...analysis.premises.startingPath],
    seesTemp: false,
    depth: 1,
  };
  const reads: string[] = [];
  const fit = async (expression: string, role: 'filter' | 'mask'): Promise<string> => {
    const script = readScript(expression);
    const { borrowings } = analysis;
    const namesBefore = analysis.names.length;
    await analysis.examine(script, ['SELECT (', script.whole, ')'], scope);
    reads.push(...analysis.names.slice(namesBefore));
    analysis.borrowings = borrowings;
    return keptFromFailing(analysis, given, script.render(), role);
  };

  const masks: [string, string][] = [];
  for (const [column, mask] of given.masks) masks.push([column, await fit(mask, 'mask')]);
  const restriction = { path, masks, filter: given.filter && (await fit(given.filter, 'filter')) };
  const columns = await bindAlone(analysis, restrictedQuery(restriction));
  if (columns instanceof DomainError) throw columns;
  return { restriction, columns, reads };
}

/** An expression that fails on a hidden value would quote it. In TRY it gives NULL, which hides the row or the value. */
async function keptFromFailing(
  analysis: Analysis,
  { path }: Restriction,
  sql: string,
  role: 'filter' | 'mask',
): Promise<string> {
  const binds = async (expression: string): Promise<boolean> =>
    Array.isArray(
      await bindAlone(analysis, `SELECT ${expression} FROM ${path.map(quoteIdentifier).join('.')}`),
    );
  // Left bare, a comparison lets DuckDB skip blocks of rows.
  const ordered = role === 'filter' ? asOrderings(parseScript(sql)) : undefined;
  if (ordered !== undefined && (await binds(ordered))) return sql;
  const tried = role === 'filter' ? `TRY(CAST((${sql}) AS BOOLEAN))` : `TRY((${sql}))`;
  if (await binds(tried)) return tried;
  analysis.hasSecretErrors = true;
  return `(${sql})`;
}

/**
 * For a filter that only compares columns with literals. Equality would cast a column of text to a number, which can
 * fail. With `<` in its place, the filter binds only if there is no such cast.
 */
function asOrderings(script: Script): string | undefined {
  const { tokens } = script;
  for (const [at, { kind, word }] of tokens.entries()) {
    // These cast their operand to BOOLEAN, as standing alone does.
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
