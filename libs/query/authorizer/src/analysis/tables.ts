import { dataPath, LOCATION_RULE, missingPrivilege, restrictedQuery } from '#identity/rules';
import { requireLocation } from './files.js';
import { find, isUnambiguous, missing, objectsNamed, partsOf, RELATIONS, requireOn } from './names.js';
import { applyPolicy, visibleRows } from './policies.js';
import { shownIn } from './scope.js';
import { checkTimeTravel, extractTimeTravel } from './time-travel.js';
import type { Usage } from './usage.js';
import { viewQuery } from './views.js';

/** Checks a name after FROM that is not a CTE: a table, a view or a file. */
export async function checkTable(usage: Usage, isDescribed: boolean): Promise<void> {
  const { analysis, scope, reference } = usage;
  const { parts } = reference;
  const object = find(analysis, parts, RELATIONS, scope);
  if (!object) return checkFile(usage);
  requireOn(analysis, 'select', object, parts, scope);
  usage.object = object;
  const history = await checkTimeTravel(usage, object);

  const restriction = scope.runsAs === 'policy' ? undefined : analysis.rights.restrictionOn(dataPath(object));
  let query = object.kind === 'view' ? await viewQuery(analysis, object, scope) : undefined;
  if (restriction) {
    const applied = await applyPolicy(analysis, restriction);
    if (history && scope.storedIn === undefined) query = extractTimeTravel(usage, object, history);
    // A fence would keep DESCRIBE from showing keys.
    query = (isDescribed ? restrictedQuery : visibleRows)(applied.restriction, { source: query });
  }

  if (query !== undefined && scope.storedIn === undefined) return usage.replaceSource(query);
  // In an old snapshot, an unqualified name could resolve to a table in another schema.
  if (history) return usage.rename(partsOf(object, scope));
  const isOptional = isUnambiguous(
    analysis,
    object,
    objectsNamed(analysis, object.name, RELATIONS),
    parts,
    scope,
  );
  // If the view's body is inlined, it is bound under the caller's search path, so its names must be qualified.
  if (!isOptional || scope.bindsInOwnSchema) usage.rename(partsOf(object, scope), { isOptional });
}

/** DuckDB treats an unknown table name as a file, if it has a file's extension. */
async function checkFile({ analysis, scope, reference: { parts }, name }: Usage): Promise<void> {
  const hasNoTable = objectsNamed(analysis, name, RELATIONS).length === 0;
  const isFile = parts.length === 1 && /[./]/.test(name);
  if (!isFile) throw missing(analysis, 'select', parts, RELATIONS, scope);
  await requireLocation(analysis, 'read', name, scope);
  if (!hasNoTable) throw missingPrivilege('read', shownIn(scope, name), LOCATION_RULE);
}
