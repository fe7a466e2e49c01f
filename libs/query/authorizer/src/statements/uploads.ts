import type { Target } from '#engine/duckdb';
import { dataPath, formatPath, type Privilege } from '#identity/rules';
import type { Analysis } from '../analysis/analysis.js';
import { objectsNamed, RELATIONS } from '../analysis/names.js';
import type { UploadAuthorization } from '../authorizer.js';
import { RestrictedTable } from './restricted-writes.js';
import { requireNoPolicy, schemaFor } from './targets.js';

/** An upload needs the same privileges as the equivalent statements. */
export async function checkUpload(
  analysis: Analysis,
  { table: given, isTemporary, ifMissing, ifExists }: Target,
): Promise<UploadAuthorization> {
  if (isTemporary) return { table: given };
  const { catalog, schema, name } = given;
  const parts = [catalog, schema ?? (catalog && 'main'), name].filter((part) => part !== undefined);
  const table = { ...schemaFor(analysis, parts, false), name };
  const path = dataPath(table);
  const existing = analysis.rights.sees(path)
    ? objectsNamed(analysis, name, RELATIONS).find(
        (other) => formatPath(dataPath(other)) === formatPath(path),
      )
    : undefined;

  const isAppending = ifExists === 'append' && (existing !== undefined || ifMissing === 'fail');
  const privileges: Privilege[] = isAppending
    ? ['insert']
    : existing && ifExists === 'replace'
      ? ['create', 'drop']
      : ['create'];
  for (const privilege of privileges) analysis.require(privilege, path, formatPath(parts));
  if (!isAppending) requireNoPolicy(analysis, path, 'Creating or replacing it');
  return { table, invariant: existing && (await RestrictedTable.of(analysis, existing))?.invariant };
}
