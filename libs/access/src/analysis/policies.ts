import { quoteIdentifier } from '#columnar';
import { DomainError } from '#common';
import { Refusal } from '../refusal.js';
import { spellPath } from '../rights/objects.js';
import { restrictedQuery, type Restriction, type Shape } from '../rights/restriction.js';
import { UnknownForm } from '../sql/cursor.js';
import { Script } from '../sql/script.js';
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

/** The query that takes a table's place. `source` stands for the table, if it is a view that was written out. */
export async function policedQuery(
  analysis: Analysis,
  restriction: Restriction,
  source?: string,
): Promise<string> {
  return visibleRows((await applyPolicy(analysis, restriction)).restriction, { source });
}

export function visibleRows(restriction: Restriction, shape: Shape): string {
  const query = restrictedQuery(restriction, shape);
  return restriction.filter === undefined ? query : fenced(query);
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
    const [borrowings, names] = [analysis.borrowings, [...analysis.names]];
    analysis.names.clear();
    await analysis.examine(script, ['SELECT (', script.whole, ')'], scope);
    reads.push(...analysis.names);
    for (const name of names) analysis.names.add(name);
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
  const ordered = role === 'filter' ? asOrderings(new Script(sql)) : undefined;
  if (ordered !== undefined && (await binds(ordered))) return sql;
  if (await binds(`TRY((${sql}))`)) return `TRY((${sql}))`;
  analysis.hasSecretErrors = true;
  return sql;
}

/**
 * For a filter that only compares columns with literals. Equality would cast a column of text to a number, which can
 * fail. With `<` in its place, the filter binds only if there is no such cast.
 */
function asOrderings(script: Script): string | undefined {
  const { tokens } = script;
  for (const [at, { kind, word }] of tokens.entries()) {
    if (COMPARING_WORDS.has(word)) continue;
    if (kind === 'mark' || script.word(at + 1) === '(' || word === 'SELECT' || word === 'FROM')
      return undefined;
    const isOperand = (offset: number): boolean =>
      tokens[at + offset] !== undefined && !COMPARING_WORDS.has(script.word(at + offset));
    const isListed = ['(', ','].includes(script.word(at - 1)) && [')', ','].includes(script.word(at + 1));
    if (isOperand(1) || (isListed && kind !== 'string')) return undefined;
  }
  return script.text.replace(/'[^']*'|"[^"]*"|[<>!=]+/g, (found) => (/^['"]/.test(found) ? found : '<'));
}
