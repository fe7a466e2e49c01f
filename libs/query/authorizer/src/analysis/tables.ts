import { dataPath, lacking, LOCATION_RULE, restrictedQuery } from '#identity/rules';
import { requireLocation } from './files.js';
import { find, isUnmistakable, missing, namesakes, partsOf, RELATIONS, requireOn } from './names.js';
import { applyPolicy, visibleRows } from './policies.js';
import { shownIn } from './scope.js';
import type { Site } from './site.js';
import { checkTimeTravel, takePastRows } from './time-travel.js';
import { viewQuery } from './views.js';

/** A name after FROM that is no CTE: a table, a view or a file. */
export async function checkTable(site: Site, isDescribed: boolean): Promise<void> {
  const { analysis, scope, reference } = site;
  const { parts } = reference;
  const object = find(analysis, parts, RELATIONS, scope);
  if (!object) return checkFile(site);
  requireOn(analysis, 'select', object, parts, scope);
  site.object = object;
  const history = await checkTimeTravel(site, object);

  const restriction =
    scope.authority === 'trusted' ? undefined : analysis.rights.restrictionOn(dataPath(object));
  let query = object.kind === 'view' ? await viewQuery(analysis, object, scope) : undefined;
  if (restriction) {
    const applied = await applyPolicy(analysis, restriction);
    if (history && scope.storedIn === undefined) query = takePastRows(site, object, history);
    // A fence would keep DESCRIBE from showing keys.
    query = (isDescribed ? restrictedQuery : visibleRows)(applied.restriction, { source: query });
  }

  if (query !== undefined && scope.storedIn === undefined) return site.replaceSource(query);
  // In the past, a bare name may have been found in another schema.
  if (history) return site.rename(partsOf(object, scope));
  const isOptional = isUnmistakable(
    analysis,
    object,
    namesakes(analysis, object.name, RELATIONS),
    parts,
    scope,
  );
  // A view's body that is written out is bound under the caller's search path.
  if (!isOptional || scope.bindsAtHome) site.rename(partsOf(object, scope), { isOptional });
}

/** DuckDB takes a name that it does not find for a file, if it ends like one. */
async function checkFile({ analysis, scope, reference: { parts }, name }: Site): Promise<void> {
  const isUnclaimed = namesakes(analysis, name, RELATIONS).length === 0;
  const isFile = parts.length === 1 && /[./]/.test(name);
  if (!isFile) throw missing(analysis, 'select', parts, RELATIONS, scope);
  await requireLocation(analysis, 'read', name, scope);
  if (!isUnclaimed) throw lacking('read', shownIn(scope, name), LOCATION_RULE);
}
