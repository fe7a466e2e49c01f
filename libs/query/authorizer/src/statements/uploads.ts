import type { Target } from '#engine/duckdb';
import { dataPath, type Privilege, spellPath } from '#identity/rules';
import type { UploadAuthorization } from '../authorizer.js';
import type { Analysis } from '../analysis/analysis.js';
import { namesakes, RELATIONS } from '../analysis/names.js';
import { PolicedTable } from './policed-writes.js';
import { placeFor, requireNoPolicy } from './targets.js';

/** An upload needs what the statements that do the same would need. */
export async function judgeUpload(
  analysis: Analysis,
  { table: given, isTemporary, ifMissing, ifExists }: Target,
): Promise<UploadAuthorization> {
  if (isTemporary) return { table: given };
  const { catalog, schema, name } = given;
  const parts = [catalog, schema ?? (catalog && 'main'), name].filter((part) => part !== undefined);
  const table = { ...placeFor(analysis, parts, false), name };
  const path = dataPath(table);
  const existing = analysis.rights.sees(path)
    ? namesakes(analysis, name, RELATIONS).find((other) => spellPath(dataPath(other)) === spellPath(path))
    : undefined;

  const isAppending = ifExists === 'append' && (existing !== undefined || ifMissing === 'fail');
  const privileges: Privilege[] = isAppending
    ? ['insert']
    : existing && ifExists === 'replace'
      ? ['create', 'drop']
      : ['create'];
  for (const privilege of privileges) analysis.require(privilege, path, spellPath(parts));
  if (!isAppending) requireNoPolicy(analysis, path, 'Creating or replacing it');
  return { table, invariant: existing && (await PolicedTable.of(analysis, existing))?.invariant };
}
