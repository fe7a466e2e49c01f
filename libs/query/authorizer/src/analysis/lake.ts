// What is special about the server's DuckLake: its functions and its files.
import { foldCase, quoteString } from '#engine/columnar';
import {
  adminOnly,
  isPattern,
  lacking,
  locationPath,
  overlaps,
  type Path,
  type Privilege,
  spellPath,
  startsWith,
} from '#identity/rules';
import type { Analysis } from './analysis.js';
import { literalOf } from './literals.js';
import type { Site } from './site.js';

/** They read the lake past its grants, change its catalog, delete files, or connect to any Postgres. */
const LAKE_FUNCTION = /^(?:ducklake_|postgres_|pg_clear_cache$|(?:force_)?checkpoint$)/;

export function rejectLakeFunction({ premises }: Analysis, name: string): void {
  if (premises.lake && LAKE_FUNCTION.test(name))
    throw adminOnly(`the function ${name}, on a server with a lake`);
}

/** The lake has each of its functions as a macro too, without the prefix. No listing shows these, and they come first. */
export function rejectLakeMacro({ premises, catalog }: Analysis, name: string): void {
  if (premises.lake && catalog.routines.byName.has(`ducklake_${foldCase(name)}`))
    throw adminOnly(`a table function named ${name}, on a server with a lake`);
}

/** For `snapshots()` and `current_snapshot()`. Whoever sees the lake may know its versions, but their changes name tables. */
export function checkSnapshots(site: Site): boolean {
  const { analysis, scope } = site;
  const { lake } = analysis.premises;
  const called = lake && lakeMacroAt(site, foldCase(lake.name));
  if (!lake || (called !== 'snapshots' && called !== 'current_snapshot')) return false;
  const [{ rights }, whole] = [analysis, [foldCase(lake.name)]];
  if (!rights.sees(whole)) throw lacking('select', `${spellPath([lake.name])}.*.*`);
  if (scope.storedIn !== undefined) return true;
  const columns = called !== 'snapshots' || rights.has('select', whole) ? '*' : 'snapshot_id, snapshot_time';
  site.replaceSource(`SELECT ${columns} FROM system.main.ducklake_${called}(${quoteString(lake.name)})`);
  return true;
}

/** The `f` of `lake.f()` or of `ducklake_f('lake')`. */
function lakeMacroAt({ scope, reference, args }: Site, lake: string): string | undefined {
  const [name, ...qualifiers] = reference.parts.map(foldCase).toReversed() as [string, ...string[]];
  if (args.length === 0)
    return (qualifiers.at(-1) ?? foldCase(scope.path[0]!.catalog)) === lake ? name : undefined;
  const isOfLake = args.length === 1 && foldCase(String(literalOf(args[0]!, scope, false))) === lake;
  return isOfLake && qualifiers.length === 0 ? /^ducklake_(\w+)$/.exec(name)?.[1] : undefined;
}

/** The lake's files hold all its rows. Those on this machine are barred with the server's own. */
export function rejectLakeObjects({ premises }: Analysis, privilege: Privilege, path: Path): void {
  const place = premises.lake && locationPath(premises.lake.place);
  if (!place) return;
  const wildAt = path.findIndex(isPattern);
  const [asked, own] = [inStore(wildAt < 0 ? path : path.slice(0, wildAt)), inStore(place)];
  if ((wildAt >= 0 || privilege === 'write' ? overlaps : startsWith)(asked, own))
    throw adminOnly("reaching the lake's files");
}

/** From the bucket or container on, which several schemes can spell. */
function inStore([origin = '', ...steps]: Path): Path {
  const [scheme = '', host = ''] = origin.split('://');
  if (scheme.startsWith('http')) return [origin, ...steps];
  const isAccount = ['az', 'azure', 'abfss'].includes(scheme) && !host.includes('@') && host.includes('.');
  return isAccount ? steps : [...(host === '' ? [] : [host.split('@')[0]!]), ...steps];
}
