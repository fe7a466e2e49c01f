import { lstat, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import {
  adminOnly,
  isLocal,
  isPattern,
  LOCATION_RULE,
  locationPath,
  locationText,
  missingPrivilege,
  overlaps,
  type Path,
  type Privilege,
  startsWith,
} from '#identity/rules';
import type { Analysis } from './analysis.js';
import { rejectLakeObjects } from './lake.js';
import { type Scope, shownIn } from './scope.js';

/** They expose the server's memory, environment and open files, and the secrets that a container is given. */
const SYSTEM_FOLDERS = ['/proc', '/sys', '/dev', '/run/secrets', '/var/run/secrets'];

const FILES_MAX = 100_000;

/** Requires the privilege on a file or URL. It resolves patterns and symbolic links, but opens no file. */
export async function requireLocation(
  analysis: Analysis,
  privilege: Privilege,
  location: string,
  scope?: Scope,
): Promise<void> {
  const path = locationPath(location);
  if (scope && scope.runsAs !== 'caller') return analysis.require(privilege, path, location, scope);
  const shown = shownIn(scope, location);
  if (!path) throw missingPrivilege(privilege, shown, LOCATION_RULE);
  analysis.require(privilege, path, location, scope);
  if (!isLocal(path)) return rejectLakeObjects(analysis, privilege, path);

  analysis.isCacheable = false;
  const prefixes = analysis.rights.pathsOf(privilege);
  const allowed = await Promise.all(
    prefixes.map(async (prefix) => (isLocal(prefix) ? realPathOf(locationText(prefix)) : prefix)),
  );
  const blocked = await blockedPaths(analysis);
  // Writing to a folder can empty it, so a write may not target a parent of a blocked path either.
  const collides = privilege === 'write' ? overlaps : startsWith;
  for (const file of await filesAt(analysis, location)) {
    const real = await realPathOf(file);
    if (!real || !allowed.some((prefix) => prefix && startsWith(real, prefix)))
      throw missingPrivilege(privilege, shown, 'A link in it leads out of the locations that are granted.');
    if (blocked.some((other) => collides(caseless(real), other)))
      throw adminOnly("reaching the server's own files");
  }
}

async function filesAt(analysis: Analysis, location: string): Promise<string[]> {
  const files = [location];
  // DuckDB reads a folder by reading every file in it.
  const isFolder = async (name: string): Promise<boolean> =>
    (await stat(name).catch(() => undefined))?.isDirectory() ?? false;
  if (isPattern(location)) files.push(...(await matches(analysis, location)));
  else if (await isFolder(location)) files.push(...(await matches(analysis, join(location, '**'))));
  return files;
}

async function matches({ inspector }: Analysis, pattern: string): Promise<string[]> {
  const found = await inspector.filesMatching(pattern);
  if (found.length > FILES_MAX) throw adminOnly(`a location with more than ${FILES_MAX} files`);
  return found;
}

/**
 * The paths that no grant opens. Database files and the lake's folder hold hidden tables, and the data folder holds
 * keys and spilled rows.
 */
async function blockedPaths({ catalog, context }: Analysis): Promise<Path[]> {
  const files = catalog.objects.databases.flatMap(({ path }) =>
    path === null || path.includes('://')
      ? []
      : ['', '.wal', '.wal.checkpoint', '.wal.recovery', '.tmp'].map((ending) => path + ending),
  );
  const lake = context.lake?.place.startsWith('/') ? [context.lake.place] : [];
  const real = await Promise.all(
    [...SYSTEM_FOLDERS, ...context.serverFiles, ...lake, ...files].map(realPathOf),
  );
  return real.filter((path) => path !== undefined).map(caseless);
}

/** Some file systems ignore case. */
function caseless(path: Path): Path {
  return path.map((step) => step.toLowerCase());
}

/**
 * Follows symbolic links. A file that does not exist yet is resolved through its folder. Undefined for a dangling
 * link.
 */
async function realPathOf(name: string): Promise<Path | undefined> {
  const real = await realpath(name).catch(() => undefined);
  if (real !== undefined) return ['', ...real.split(/[/\\]/).filter((step) => step !== '')];
  if (dirname(name) === name || (await lstat(name).catch(() => undefined))) return undefined;
  const folder = await realPathOf(dirname(name));
  return folder && [...folder, basename(name)];
}
