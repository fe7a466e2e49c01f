// A fault of DuckDB 1.5. ILIKE backtracks at each `%`, so a pattern with several takes hours on one long text, and
// no interrupt stops it. LIKE with a constant pattern takes linear time, and on small letters it gives the same answer.
import { UnknownForm } from '../../sql/cursor.js';
import { probe } from '../../sql/probe.js';
import type { Script, Span } from '../../sql/script.js';
import type { Node } from '../../sql/tree.js';
import type { Site } from '../site.js';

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

/** Call it after all other replacements within expressions, and once the script's values are known. */
export async function speedUpIlike(site: Site): Promise<void> {
  const { script, start, args } = site;
  const operator = OPERATORS.get(site.name);
  if (operator === undefined || start === undefined || !script.matches(start, operator)) return;
  const at = start + operator.split(' ').length;
  const pattern = script.tokens[at];
  if (pattern?.kind !== 'string' || args[1]?.value?.value !== pattern.value) return;
  // The verdict now rests on the pattern, and must not serve a statement with another.
  script.values.delete(at);
  const pieces = pattern.value.split('%').slice(1, -1).filter(Boolean);
  // With `_`, LIKE backtracks too.
  if (pattern.value.includes('_') || pieces.length < PIECES_MIN) return;

  const operand: Span = [startOfOperand(script, start), start];
  if (!(await spells(site, operand, args[0]!))) return;
  const [text, like] = [script.render(operand), operator.replace('ILIKE', 'LIKE')];
  site.replace(
    [operand[0], at + 1],
    `system.main.lower(${text}) ${like} system.main.lower(${script.original([at, at + 1])})`,
    true,
  );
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

/** Whether DuckDB's parser makes that node of the span. Its tree does not say where an operand starts. */
async function spells({ script, analysis }: Site, span: Span, node: Node): Promise<boolean> {
  const shapeOf = (tree: unknown): string =>
    JSON.stringify(tree, (key, value: unknown) => (key === 'query_location' ? undefined : value));
  try {
    const { tree } = await probe(script, ['SELECT (', span, ')'], analysis.inspector);
    return shapeOf((tree as { node: { select_list: Node[] } }).node.select_list) === shapeOf([node]);
  } catch (error) {
    if (error instanceof UnknownForm) return false;
    throw error;
  }
}
