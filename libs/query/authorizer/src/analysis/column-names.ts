// DuckDB names a column after its expression. A rewrite would change that name, and could show a policy's SQL in
// it.
import { quoteIdentifier } from '#engine/columnar';
import type { Inspector } from '#engine/duckdb';
import type { Script, Span } from '#engine/sql';
import { Cursor } from '../sql/cursor.js';
import { parseQuery, spansOf, type SyntheticQuery } from '../sql/parse-query.js';
import { findReferences, type Node } from '../sql/tree.js';

const LIST_ENDS =
  'FROM,WHERE,GROUP BY,HAVING,WINDOW,QUALIFY,USING SAMPLE,ORDER BY,LIMIT,OFFSET,FETCH,UNION,EXCEPT,INTERSECT,)'.split(
    ',',
  );

/** Gives each rewritten item of a select list its original name, as an alias. */
export async function keepColumnNames(
  script: Script,
  synthetic: SyntheticQuery,
  inspector: Inspector,
): Promise<void> {
  const items = spansOf(synthetic).flatMap((span) => selectItems(script, span));
  // Inner items come first, since the text of an outer one includes them.
  for (const item of items.toSorted(([a], [b]) => b - a)) {
    const original = script.original(item);
    if (script.word(item[1] - 2) === 'AS' || script.render(item) === original) continue;
    if (!(await isNamedByText(script, item, inspector))) continue;
    if (original.includes('?')) script.numberParameters();
    // A PIVOT that takes its columns from the data cannot be printed.
    const name = /\bpivot/i.test(original)
      ? original
      : (await inspector.reprint(`SELECT ${original}`)).slice('SELECT '.length);
    script.replace(item, `${script.render(item)} AS ${quoteIdentifier(name)}`, true);
  }
}

function selectItems(script: Script, [from, to]: Span): Span[] {
  const isReturning = script.word(from - 1) === 'RETURNING';
  const items: Span[] = isReturning ? new Cursor(script, [from, to]).items().map((item) => item.rest()) : [];
  for (let at = from; at < to; at++) {
    if (script.word(at) !== 'SELECT') continue;
    const cursor = new Cursor(script, [at + 1, to]);
    if (cursor.accept('DISTINCT ON', 'DISTINCT', 'ALL') === 'DISTINCT ON') cursor.brackets();
    for (const item of cursor.within(cursor.until(...LIST_ENDS)).items()) items.push(item.rest());
  }
  return items;
}

async function isNamedByText(script: Script, item: Span, inspector: Inspector): Promise<boolean> {
  const { tree } = await parseQuery(script, ['SELECT', item], inspector);
  const [node] = (tree as { node: { select_list: [Node] } }).node.select_list;
  return !node.alias && node.class !== 'COLUMN_REF' && !findReferences(node, new Set()).starDepths.has(0);
}
