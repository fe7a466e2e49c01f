import { quoteIdentifier } from '#engine/columnar';
import type { CatalogObject } from '#engine/duckdb';
import type { Script } from '#engine/sql';
import { DomainError } from '#platform/common';
import { Cursor } from '../sql/cursor.js';
import { readScript } from '../sql/show-statements.js';
import type { Analysis } from './analysis.js';
import { bindStandalone, withFence } from './binding.js';
import { sqlName } from './names.js';
import { EMPTY_SCOPE, type Scope } from './scope.js';

/** Marks the stored SQL of each view whose creator is not an administrator. It is a stored format. */
const INVOKER_MARKER = 'perigee_as_reader';

/** With one of these or a function call, a view may hide rows or values, and not just pick columns. */
const HIDING_WORDS = new Set(
  'WHERE JOIN HAVING QUALIFY EXCEPT INTERSECT PIVOT UNPIVOT LIMIT OFFSET SAMPLE TABLESAMPLE DISTINCT CASE COALESCE [ QUERY'.split(
    ' ',
  ),
);

/** DuckDB prints the lists and structs among a file's options as these. */
const CONSTRUCTORS = new Set(['list_value', 'struct_pack']);

/**
 * Marks a view's body to run with its reader's rights, like SECURITY INVOKER. The marker is in the view's SQL, so
 * it survives wherever the view does.
 */
export function markAsInvoker(query: string): string {
  return `WITH ${INVOKER_MARKER} AS (${query}) SELECT * FROM ${INVOKER_MARKER}`;
}

/** Checks a view's body. Returns the query that must replace the view, if it needs replacing. */
export async function viewQuery(
  analysis: Analysis,
  view: CatalogObject,
  outer: Scope,
): Promise<string | undefined> {
  const { columns, body } = readDefinition(view);
  const scope = scopeOf(analysis, view, outer);
  const definerUsesBefore = analysis.definerUses;
  const { references } = await analysis.examine(body, [body.whole], scope);

  // What DuckDB has stored may differ from the SQL that it shows us, so a user's view is always inlined as it was
  // checked.
  const isInlined = body.isEdited || (scope.runsAs === 'caller' && view.catalog !== 'system');
  const rendered = `SELECT * FROM (${body.render()}) AS ${quoteIdentifier(view.name)}${columns}`;
  if (analysis.definerUses === definerUsesBefore || scope.runsAs !== 'definer')
    return isInlined ? rendered : undefined;

  analysis.hasSensitivePlan = true;
  const query = isInlined ? rendered : `SELECT * FROM ${sqlName(view)}`;
  if ((await bindStandalone(analysis, query)) instanceof DomainError)
    throw new DomainError(
      'invalid_sql',
      `The view ${view.name} no longer fits what it reads. An administrator can see why.`,
    );
  const mayHide =
    body.tokens.some(({ word }) => HIDING_WORDS.has(word)) ||
    references.some(({ kind, parts }) => kind === 'function' && !CONSTRUCTORS.has(parts.at(-1)!));
  if (mayHide) return withFence(query);
  return isInlined ? query : undefined;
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
  const ownSchema = { catalog: view.catalog, schema: view.schema };
  const scope = { ...EMPTY_SCOPE, owner: `the view ${view.name}`, depth: outer.depth + 1 };
  if (view.catalog === 'system')
    return { ...scope, runsAs: outer.runsAs, path: [ownSchema], seesTemp: false, bindsInOwnSchema: true };
  if (view.catalog === 'temp') return { ...scope, runsAs: 'caller', path: outer.path, seesTemp: true };
  const elevated = outer.runsAs === 'policy' ? 'policy' : 'definer';
  return {
    ...scope,
    // The caller must not learn the name of a view inside another.
    owner: outer.owner ?? scope.owner,
    runsAs: view.detail!.includes(INVOKER_MARKER) ? 'caller' : elevated,
    path: [ownSchema, { ...ownSchema, schema: 'main' }, ...analysis.context.startingPath],
    seesTemp: false,
    bindsInOwnSchema: true,
  };
}
