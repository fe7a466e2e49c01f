// Checks that protect the server's DuckLake from access through its functions and files.
import { foldCase, quoteString } from '#engine/columnar';
import {
  adminOnly,
  formatPath,
  isPattern,
  locationPath,
  missingPrivilege,
  overlaps,
  type Path,
  type Privilege,
  startsWith,
} from '#identity/rules';
import type { Analysis } from './analysis.js';
import { literalOf } from './literals.js';
import type { Usage } from './usage.js';

/** They bypass the lake's grants, change its catalog, delete files, or connect to any Postgres. */
const LAKE_FUNCTION = /^(?:ducklake_|postgres_|pg_clear_cache$|(?:force_)?checkpoint$)/;

export function rejectLakeFunction({ context }: Analysis, name: string): void {
  if (context.lake && LAKE_FUNCTION.test(name))
    throw adminOnly(`the function ${name}, on a server with a lake`);
}

/**
 * The lake also has each `ducklake_` function as a macro without the prefix. No listing shows these macros, and
 * they shadow others.
 */
export function rejectLakeMacro({ context, catalog }: Analysis, name: string): void {
  if (context.lake && catalog.routines.byName.has(`ducklake_${foldCase(name)}`))
    throw adminOnly(`a table function named ${name}, on a server with a lake`);
}

/**
 * Handles `snapshots()` and `current_snapshot()`, and returns false for any other call. Whoever sees the lake may
 * list its versions, but not their changes, which name tables.
 */
export function checkSnapshots(usage: Usage): boolean {
  const { analysis, scope } = usage;
  const { lake } = analysis.context;
  const called = lake && lakeMacroAt(usage, foldCase(lake.name));
  if (!lake || (called !== 'snapshots' && called !== 'current_snapshot')) return false;
  const [{ rights }, whole] = [analysis, [foldCase(lake.name)]];
  if (!rights.sees(whole)) throw missingPrivilege('select', `${formatPath([lake.name])}.*.*`);
  if (scope.storedIn !== undefined) return true;
  const columns = called !== 'snapshots' || rights.has('select', whole) ? '*' : 'snapshot_id, snapshot_time';
  usage.replaceSource(`SELECT ${columns} FROM system.main.ducklake_${called}(${quoteString(lake.name)})`);
  return true;
}

/** The `f` of `lake.f()` or of `ducklake_f('lake')`. */
function lakeMacroAt({ scope, reference, args }: Usage, lake: string): string | undefined {
  const [name, ...qualifiers] = reference.parts.map(foldCase).toReversed() as [string, ...string[]];
  if (args.length === 0)
    return (qualifiers.at(-1) ?? foldCase(scope.path[0]!.catalog)) === lake ? name : undefined;
  const isOfLake = args.length === 1 && foldCase(String(literalOf(args[0]!, scope, false))) === lake;
  return isOfLake && qualifiers.length === 0 ? /^ducklake_(\w+)$/.exec(name)?.[1] : undefined;
}

/**
 * The lake's files hold all its rows, so no grant on an object store opens them. Local ones are covered by
 * `blockedPaths`.
 */
export function rejectLakeObjects({ context }: Analysis, privilege: Privilege, path: Path): void {
  const place = context.lake && locationPath(context.lake.place);
  if (!place) return;
  const wildAt = path.findIndex(isPattern);
  const [asked, own] = [inStore(wildAt < 0 ? path : path.slice(0, wildAt)), inStore(place)];
  if ((wildAt >= 0 || privilege === 'write' ? overlaps : startsWith)(asked, own))
    throw adminOnly("reaching the lake's files");
}

/** The path from the bucket or container on, since several URL schemes can name the same one. */
function inStore([origin = '', ...steps]: Path): Path {
  const [scheme = '', host = ''] = origin.split('://');
  if (scheme.startsWith('http')) return [origin, ...steps];
  const isAccount = ['az', 'azure', 'abfss'].includes(scheme) && !host.includes('@') && host.includes('.');
  return isAccount ? steps : [...(host === '' ? [] : [host.split('@')[0]!]), ...steps];
}
