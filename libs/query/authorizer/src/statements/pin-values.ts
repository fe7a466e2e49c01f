// Lets an INSERT … VALUES that calls built-in functions run without a transaction. The transaction is there so that
// no macro or type can be created between the check and the run, and shadow a name that was checked. A name that is
// written as `system.main.f` cannot be shadowed, so a statement that has only such names needs none.
import { foldCase, quoteIdentifier } from '#engine/columnar';
import { type Script, type Span, walkTree } from '#engine/sql';
import type { Analysis } from '../analysis/analysis.js';
import { SCALAR_FUNCTIONS, SPECIAL_FORMS } from '../analysis/classification.js';
import type { ParsedQuery } from '../sql/parse-query.js';
import type { Node } from '../sql/tree.js';

/** DuckDB parses these as columns, and binds each to a function that it looks up along the search path. */
const KEYWORD_FUNCTIONS: ReadonlyMap<string, string> = new Map([
  ['CURRENT_DATE', 'current_date'],
  ['CURRENT_TIME', 'get_current_time'],
  ['CURRENT_TIMESTAMP', 'get_current_timestamp'],
  ['LOCALTIME', 'current_localtime'],
  ['LOCALTIMESTAMP', 'current_localtimestamp'],
]);

/** Expressions that DuckDB binds without looking a name up. The parser itself resolves the built-in types. */
const NAMELESS_TYPES: ReadonlySet<string | undefined> = new Set([
  'VALUE_CONSTANT',
  'VALUE_PARAMETER',
  'VALUE_DEFAULT',
  'OPERATOR_CAST',
  'OPERATOR_COALESCE',
]);

/**
 * Qualifies every function in the rows with `system.main`, and returns true. If they hold anything that cannot be
 * pinned so, such as an operator, a subquery or a user's type, it changes nothing and returns false.
 *
 * `parsed` comes from the check of `rows`, and must cover no other part of the statement.
 */
export function pinValues(analysis: Analysis, script: Script, rows: Span, parsed: ParsedQuery): boolean {
  // What an earlier replacement has put there is not in the tree.
  if (!isValuesList(script, rows) || script.render(rows) !== script.original(rows)) return false;
  const list = [...walkTree(parsed.tree as Node)].find(({ type }) => type === 'EXPRESSION_LIST');
  if (!list) return false;

  const replacements = new Map<number, string>();
  for (const node of walkTree(list)) {
    if (node.type === 'UNBOUND_TYPE_INFO') return false;
    if (node.class === undefined || NAMELESS_TYPES.has(node.type)) continue;
    if (node.class === 'FUNCTION' && node.catalog === 'system' && node.schema === 'main') {
      if (isPinnable(analysis, node.function_name!)) continue;
      return false;
    }
    const at = parsed.tokenOf(node);
    const text = at === undefined ? undefined : pinnedText(analysis, script, node, at);
    if (text === undefined) return false;
    replacements.set(at!, text);
  }
  for (const [at, text] of replacements) script.replace([at, at + 1], text);
  return true;
}

/** `VALUES (…), (…)` and nothing after it. */
function isValuesList(script: Script, [from, to]: Span): boolean {
  let at = from;
  while (at < to && script.word(at) === (at === from ? 'VALUES' : ',') && script.word(at + 1) === '(')
    at = script.skip(at + 1);
  return at === to;
}

/** What replaces the token `at`, where the node starts. Undefined unless that token is plainly the node's name. */
function pinnedText(analysis: Analysis, script: Script, node: Node, at: number): string | undefined {
  if (!['(', ','].includes(script.word(at - 1))) return undefined;
  if (node.class === 'COLUMN_REF') {
    const name = node.column_names?.length === 1 ? KEYWORD_FUNCTIONS.get(script.word(at)) : undefined;
    return name !== undefined && isPinnable(analysis, name) ? `${qualified(name)}()` : undefined;
  }
  // Special syntax, such as `trim(BOTH …)` or `[1]`, comes with a schema that the text does not have.
  if (node.class !== 'FUNCTION' || node.schema !== undefined || node.catalog !== undefined) return undefined;
  const name = foldCase(node.function_name!);
  const { kind, value } = script.tokens[at]!;
  const isCall = kind === 'word' && foldCase(value) === name && script.word(at + 1) === '(';
  return isCall && isPinnable(analysis, name) ? qualified(name) : undefined;
}

/**
 * Whether the name stands only for built-in functions that depend on nothing in the catalog. A built-in macro does
 * not count, since the names in its body could be shadowed.
 */
function isPinnable({ catalog }: Analysis, name: string): boolean {
  const key = foldCase(name);
  const overloads = catalog.routines.byName.get(key) ?? [];
  return (
    !SPECIAL_FORMS.has(key) &&
    (SCALAR_FUNCTIONS.get(key) ?? 'open') === 'open' &&
    overloads.some(({ isTable }) => !isTable) &&
    overloads.every(({ isBuiltIn, schema, body }) => isBuiltIn && schema === 'main' && body === null)
  );
}

function qualified(name: string): string {
  return `system.main.${quoteIdentifier(name)}`;
}
