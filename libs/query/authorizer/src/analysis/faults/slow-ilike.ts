// A fault of DuckDB 1.5. ILIKE backtracks at each `%`, so a pattern with several takes hours on one long text, and
// no interrupt stops it. LIKE with a constant pattern takes linear time, and on lower case it gives the same answer.
import type { Script, Span } from '#engine/sql';
import { UnsupportedSyntax } from '../../sql/cursor.js';
import { parseQuery } from '../../sql/parse-query.js';
import type { Node } from '../../sql/tree.js';
import type { Usage } from '../usage.js';

const OPERATORS = new Map([
  ['~~*', 'ILIKE'],
  ['!~~*', 'NOT ILIKE'],
]);

/** Two pieces between `%`s make the time quadratic. */
const PIECES_MIN = 2;

/** An operand of ILIKE starts after one of these, if not earlier. */
const BOUNDARIES = new Set(
  '( [ { , : AND OR NOT WHERE ON WHEN THEN ELSE SELECT DISTINCT HAVING QUALIFY BY'.split(' '),
);

interface Match {
  readonly usage: Usage;
  /** ILIKE or NOT ILIKE. */
  readonly operator: string;
  readonly pattern: string;
  /** Undefined if we cannot locate its operand and its pattern. */
  readonly tokens: { readonly operand: Span; readonly pattern: number } | undefined;
}

/** Call it after all other replacements within expressions, and once the script's values are known. */
export async function speedUpIlike(usages: readonly Usage[]): Promise<void> {
  const matches: Match[] = [];
  for (const usage of usages) {
    const [operator, pattern] = [OPERATORS.get(usage.name), usage.args[1]?.value?.value];
    // `* ILIKE` picks columns by their names.
    if (operator === undefined || typeof pattern !== 'string' || usage.args[0]!.class === 'STAR') continue;
    const at = patternToken(usage, operator, pattern);
    // The result now depends on the pattern, so it must not be reused for a statement with another one.
    if (at !== undefined) usage.script.values.delete(at);
    if (isSlow(pattern)) matches.push({ usage, operator, pattern, tokens: await locateOperand(usage, at) });
  }
  // An expression in GROUP BY must stay equal to its copy in the select list, so a pattern is rewritten everywhere
  // or nowhere.
  const unplaced = new Set(matches.filter(({ tokens }) => !tokens).map(({ pattern }) => pattern));
  for (const match of matches) if (!unplaced.has(match.pattern)) rewrite(match);
}

/** With `_`, LIKE backtracks too, so there is nothing to gain. */
function isSlow(pattern: string): boolean {
  return !pattern.includes('_') && pattern.split('%').slice(1, -1).filter(Boolean).length >= PIECES_MIN;
}

function rewrite({ usage, operator, tokens }: Match): void {
  const { operand, pattern } = tokens!;
  const [text, literal] = [usage.script.render(operand), usage.script.original([pattern, pattern + 1])];
  const like = operator.replace('ILIKE', 'LIKE');
  usage.replace(
    [operand[0], pattern + 1],
    `system.main.lower(${text}) ${like} system.main.lower(${literal})`,
    true,
  );
}

function patternToken({ script, start }: Usage, operator: string, pattern: string): number | undefined {
  if (start === undefined || !script.matches(start, operator)) return undefined;
  const at = start + operator.split(' ').length;
  return script.tokens[at]?.kind === 'string' && script.tokens[at].value === pattern ? at : undefined;
}

async function locateOperand(usage: Usage, pattern: number | undefined): Promise<Match['tokens']> {
  if (pattern === undefined) return undefined;
  const operand: Span = [startOfOperand(usage.script, usage.start!), usage.start!];
  return (await parsesTo(usage, operand, usage.args[0]!)) ? { operand, pattern } : undefined;
}

function startOfOperand(script: Script, end: number): number {
  let [at, depth] = [end, 0];
  for (; at > 0 && (depth > 0 || !BOUNDARIES.has(script.word(at - 1))); at--) {
    const word = script.word(at - 1);
    if ([')', ']', '}'].includes(word)) depth++;
    else if (['(', '[', '{'].includes(word)) depth--;
  }
  return at;
}

/**
 * Whether the span parses to exactly this node. DuckDB's tree does not say where an operand starts, so we guess and
 * verify.
 */
async function parsesTo({ script, analysis }: Usage, span: Span, node: Node): Promise<boolean> {
  const shapeOf = (tree: unknown): string =>
    JSON.stringify(tree, (key, value: unknown) => (key === 'query_location' ? undefined : value));
  try {
    const { tree } = await parseQuery(script, ['SELECT (', span, ')'], analysis.inspector);
    return shapeOf((tree as { node: { select_list: Node[] } }).node.select_list) === shapeOf([node]);
  } catch (error) {
    if (error instanceof UnsupportedSyntax) return false;
    throw error;
  }
}
