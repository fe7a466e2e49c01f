// AT clauses on the lake. DuckLake looks names and columns up in the old snapshot, which no check has seen.
import type { CatalogObject, TableHistory } from '#engine/duckdb';
import { adminOnly } from '#identity/rules';
import { Cursor } from '../sql/cursor.js';
import { sqlName } from './names.js';
import type { Site } from './site.js';

const TOO_EARLY = 'Under a policy, time travel reaches back only to the last change of the columns';

/** Nothing, unless the name has an AT clause and is in the lake. */
export async function checkTimeTravel(
  { analysis, reference }: Site,
  object: CatalogObject,
): Promise<TableHistory | undefined> {
  const { lake } = analysis.premises;
  if (!reference.node.at_clause || !lake) return undefined;
  if (object.kind === 'view') throw adminOnly('time travel in a view');
  if (object.catalog !== lake.name) return undefined;
  const history = await lake.historyOf(object.schema, object.name);
  if (history.hadOtherMeaning)
    throw adminOnly('time travel under a name that a view or a renamed table once had');
  return history;
}

/**
 * Takes the AT clause out of the text, into a query of the table at that time. A policy knows today's columns by
 * their names, so the query fails for a time at which they were others.
 */
export function takePastRows(site: Site, table: CatalogObject, { columnsSince }: TableHistory): string {
  const { script } = site;
  script.numberParameters();
  const cursor = new Cursor(script, [site.locate().span[1], script.tokens.length]);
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
  // The second mention could give another value than the first.
  const when = `CASE WHEN ${asked} < ${limit} THEN system.main.error('${TOO_EARLY}, in version ${columnsSince.version}.')
    ELSE system.main.greatest(${asked}, ${limit}) END`;
  return `SELECT * FROM ${sqlName(table)} AT (${unit} => ${when})`;
}
