// AT clauses on the lake. DuckLake looks names and columns up in the old snapshot, which no check has seen.
import type { CatalogObject, TableHistory } from '#engine/duckdb';
import { adminOnly } from '#identity/rules';
import { Cursor } from '../sql/cursor.js';
import { sqlName } from './names.js';
import type { Usage } from './usage.js';

const TOO_EARLY = 'Under a policy, time travel reaches back only to the last change of the columns';

/** Undefined unless the name has an AT clause and is in the lake. */
export async function checkTimeTravel(
  { analysis, reference }: Usage,
  object: CatalogObject,
): Promise<TableHistory | undefined> {
  const { lake } = analysis.context;
  if (!reference.node.at_clause || !lake) return undefined;
  if (object.kind === 'view') throw adminOnly('time travel in a view');
  if (object.catalog !== lake.name) return undefined;
  const history = await lake.historyOf(object.schema, object.name);
  if (history.hadOtherMeaning)
    throw adminOnly('time travel under a name that a view or a renamed table once had');
  return history;
}

/**
 * Removes the AT clause from the script, and returns a query of the table at that time. A policy refers to today's
 * columns by name, so the query fails for a time before the columns last changed.
 */
export function extractTimeTravel(
  usage: Usage,
  table: CatalogObject,
  { columnsSince }: TableHistory,
): string {
  const { script } = usage;
  script.numberParameters();
  const cursor = new Cursor(script, [usage.locate().span[1], script.tokens.length]);
  cursor.until('AT (');
  const from = cursor.at;
  cursor.expect('AT');
  const clause = cursor.within(cursor.brackets());
  const unit = clause.expect('VERSION', 'TIMESTAMP');
  clause.expect('= >');
  const [type, earliest] =
    unit === 'VERSION' ? ['BIGINT', columnsSince.version] : ['TIMESTAMPTZ', columnsSince.time];
  const [asked, limit] = [
    `CAST((${script.render(clause.rest())}) AS ${type})`,
    `CAST('${earliest}' AS ${type})`,
  ];
  script.replace([from, cursor.at], '');
  // `greatest` is needed because a volatile expression could give another value the second time.
  const when = `CASE WHEN ${asked} < ${limit} THEN system.main.error('${TOO_EARLY}, in version ${columnsSince.version}.')
    ELSE system.main.greatest(${asked}, ${limit}) END`;
  return `SELECT * FROM ${sqlName(table)} AT (${unit} => ${when})`;
}
