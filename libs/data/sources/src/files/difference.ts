import type { StoredFile } from '#data/storage';
import { contentOf, identityOf } from './local-files.js';

export type FilesByPath = ReadonlyMap<string, StoredFile>;

export interface Difference {
  readonly added: readonly StoredFile[];
  readonly changed: readonly StoredFile[];
  readonly removed: readonly StoredFile[];
}

export function byPath(files: readonly StoredFile[]): Map<string, StoredFile> {
  return new Map(files.map(({ path, size, version }) => [path, { path, size, version }]));
}

/** A file without a version always counts as changed. */
export function differenceOf(before: FilesByPath, now: readonly StoredFile[]): Difference {
  const paths = new Set(now.map(({ path }) => path));
  const hasChanged = ({ path, size, version }: StoredFile): boolean => {
    const earlier = before.get(path);
    return (
      earlier !== undefined && (version === undefined || earlier.version !== version || earlier.size !== size)
    );
  };
  return {
    added: now.filter(({ path }) => !before.has(path)),
    changed: now.filter(hasChanged),
    removed: [...before.values()].filter(({ path }) => !paths.has(path)),
  };
}

/**
 * Returns `before` with each renamed local file under its new name, or `before` itself if there is none. It
 * does not apply to object stores, where equal content proves nothing: the files of two days may be
 * identical.
 */
export function followRenames(before: FilesByPath, now: readonly StoredFile[]): FilesByPath {
  const isAsBefore = (file: StoredFile): boolean =>
    before.has(file.path) && identityOf(before.get(file.path)!) === identityOf(file);
  const unmatched = now.filter((file) => !isAsBefore(file));
  if (unmatched.length === 0) return before;
  const known = new Map([...before.values()].map((file) => [identityOf(file), file]));
  const moved = unmatched.filter((file) => known.has(identityOf(file)));
  // A new file with the same path, size and time, as after a restore. Record its identity, since it may be
  // renamed next.
  const copied = unmatched.filter(
    (file) =>
      !known.has(identityOf(file)) &&
      before.has(file.path) &&
      contentOf(before.get(file.path)!) === contentOf(file),
  );
  if (moved.length + copied.length === 0) return before;

  const stayed = new Set(now.filter(isAsBefore).map(({ path }) => path));
  const vacated = new Set(moved.map((file) => known.get(identityOf(file))!.path));
  return byPath([
    ...[...before.values()].filter(({ path }) => stayed.has(path) || !vacated.has(path)),
    ...moved.map((file) => ({ ...known.get(identityOf(file))!, path: file.path })),
    ...copied,
  ]);
}

/**
 * Treats a new `a.csv.gz` as the known `a.csv`. It is ignored while `a.csv` exists, and then takes its place.
 */
export function followCompression(
  before: FilesByPath,
  now: readonly StoredFile[],
): { known: FilesByPath; files: readonly StoredFile[] } {
  const plainPath = ({ path }: StoredFile): string => path.replace(/\.(?:gz|zst)$/i, '');
  const compressed = now.filter((file) => !before.has(file.path) && before.has(plainPath(file)));
  if (compressed.length === 0) return { known: before, files: now };
  const present = byPath(now);
  const unfinished = new Set(compressed.filter((file) => present.has(plainPath(file))));
  const finished = compressed.filter((file) => !unfinished.has(file));
  const replaced = new Set(finished.map(plainPath));
  const others = [...before.values()].filter(({ path }) => !replaced.has(path));
  return {
    known: finished.length > 0 ? byPath([...others, ...finished]) : before,
    files: now.filter((file) => !unfinished.has(file)),
  };
}
