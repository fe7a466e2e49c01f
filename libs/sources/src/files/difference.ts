import type { StoredFile } from '#storage';
import { identityOf } from './local-files.js';

export type FilesByPath = ReadonlyMap<string, StoredFile>;

export interface Difference {
  readonly added: readonly StoredFile[];
  readonly changed: readonly StoredFile[];
  readonly removed: readonly StoredFile[];
}

export function byPath(files: readonly StoredFile[]): Map<string, StoredFile> {
  return new Map(files.map(({ path, size, version }) => [path, { path, size, version }]));
}

/** A file without a version may have changed at any time. */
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
 * `before`, with each local file that was renamed under its new name, or `before` itself if none was. The
 * same content in a store tells nothing: two days' files may well be equal.
 */
export function followRenames(before: FilesByPath, now: readonly StoredFile[]): FilesByPath {
  const isAsBefore = (file: StoredFile): boolean =>
    before.has(file.path) && identityOf(before.get(file.path)!) === identityOf(file);
  const strangers = now.filter((file) => !isAsBefore(file));
  if (strangers.length === 0) return before;
  const known = new Map([...before.values()].map((file) => [identityOf(file), file]));
  const moved = strangers.filter((file) => known.has(identityOf(file)));
  if (moved.length === 0) return before;

  const stayed = new Set(now.filter(isAsBefore).map(({ path }) => path));
  const vacated = new Set(moved.map((file) => known.get(identityOf(file))!.path));
  return byPath([
    ...[...before.values()].filter(({ path }) => stayed.has(path) || !vacated.has(path)),
    ...moved.map((file) => ({ ...known.get(identityOf(file))!, path: file.path })),
  ]);
}
