import { quoteIdentifier } from '#engine/columnar';
import type { CatalogObject } from '#engine/duckdb';
import type { Script } from '#engine/sql';
import { DomainError } from '#platform/common';
import { Cursor } from '../sql/cursor.js';
import { readScript } from '../sql/shorthands.js';
import type { Analysis } from './analysis.js';
import { bindAlone, fenced } from './binding.js';
import { sqlName } from './names.js';
import { EMPTY_SCOPE, type Scope } from './scope.js';

/** In the stored SQL of each view that someone made who is no administrator. It is a stored format. */
const READER_MARK = 'perigee_as_reader';

/** With one of these or a function, a view may do more than pick columns. */
const HIDING_WORDS = new Set(
  'WHERE JOIN HAVING QUALIFY EXCEPT INTERSECT PIVOT UNPIVOT LIMIT OFFSET SAMPLE TABLESAMPLE DISTINCT CASE COALESCE [ QUERY'.split(
    ' ',
  ),
);

/** DuckDB prints the lists and structs among a file's options as these. */
const CONSTRUCTORS = new Set(['list_value', 'struct_pack']);

/** The body of a view that lends nothing. The mark is in the database, so it survives wherever the view does. */
export function markedAsReader(query: string): string {
  return `WITH ${READER_MARK} AS (${query}) SELECT * FROM ${READER_MARK}`;
}

/** Checks a view's body. Returns the query that must take the view's place, if one must. */
export async function viewQuery(
  analysis: Analysis,
  view: CatalogObject,
  outer: Scope,
): Promise<string | undefined> {
  const { columns, body } = readDefinition(view);
  const scope = scopeOf(analysis, view, outer);
  const borrowedBefore = analysis.borrowings;
  const { references } = await analysis.examine(body, [body.whole], scope);

  // What DuckDB has stored may differ from what it shows us, so only an administrator's view is left to it.
  const isWrittenOut = body.isEdited || (scope.authority === 'caller' && view.catalog !== 'system');
  const rendered = `SELECT * FROM (${body.render()}) AS ${quoteIdentifier(view.name)}${columns}`;
  if (analysis.borrowings === borrowedBefore || scope.authority !== 'lent')
    return isWrittenOut ? rendered : undefined;

  analysis.hasSecretPlan = true;
  const query = isWrittenOut ? rendered : `SELECT * FROM ${sqlName(view)}`;
  if ((await bindAlone(analysis, query)) instanceof DomainError)
    throw new DomainError(
      'invalid_sql',
      `The view ${view.name} no longer fits what it reads. An administrator can see why.`,
    );
  const mayHide =
    body.tokens.some(({ word }) => HIDING_WORDS.has(word)) ||
    references.some(({ kind, parts }) => kind === 'function' && !CONSTRUCTORS.has(parts.at(-1)!));
  if (mayHide) return fenced(query);
  return isWrittenOut ? query : undefined;
}

function readDefinition(view: CatalogObject): { columns: string; body: Script } {
  const cursor = new Cursor(readScript(view.detail!.replace(/;\s*$/, '')));
  const { script } = cursor;
  cursor.until('VIEW');
  cursor.expect('VIEW');
  cursor.path();
  const columns = script.original(cursor.until('AS'));
  cursor.expect('AS');
  return { columns, body: readScript(script.original(cursor.rest())) };
}

function scopeOf(analysis: Analysis, view: CatalogObject, outer: Scope): Scope {
  const home = { catalog: view.catalog, schema: view.schema };
  const scope = { ...EMPTY_SCOPE, owner: `the view ${view.name}`, depth: outer.depth + 1 };
  if (view.catalog === 'system')
    return { ...scope, authority: outer.authority, path: [home], seesTemp: false, bindsAtHome: true };
  if (view.catalog === 'temp') return { ...scope, authority: 'caller', path: outer.path, seesTemp: true };
  const lending = outer.authority === 'trusted' ? 'trusted' : 'lent';
  return {
    ...scope,
    // A view inside another is not the caller's to learn of.
    owner: outer.owner ?? scope.owner,
    authority: view.detail!.includes(READER_MARK) ? 'caller' : lending,
    path: [home, { ...home, schema: 'main' }, ...analysis.premises.startingPath],
    seesTemp: false,
    bindsAtHome: true,
  };
}
