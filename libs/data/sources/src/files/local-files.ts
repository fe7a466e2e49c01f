// Lists local files, reading only their metadata.
import type { BigIntStats } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import picomatch from 'picomatch';
import { FILES_MAX } from '#data/readers';
import type { StoredFile } from '#data/storage';
import { DomainError } from '#platform/common';
import { describeSystemError, systemErrorCode } from '#platform/config';
import { isPattern, isTemporary } from './names.js';

export interface LocalFile extends StoredFile {
  /** Three parts joined by `|`: `contentOf`, `identityOf`, and the file's ctime. */
  readonly version: string;
  readonly changedAt: number;
}

/** A folder to watch, because a change in it could change the listing. */
export interface Folder {
  readonly path: string;
  readonly inode: bigint;
  /** Set if only this entry of the folder matters. */
  readonly entry?: string;
}

export interface LocalListing {
  readonly path: string;
  readonly kind: 'file' | 'folder' | 'pattern';
  readonly files: LocalFile[];
  readonly folders: Folder[];
}

const ENTRIES_MAX = 2_000_000;
const DEPTH_MAX = 64;

/** Each `stat` occupies a libuv thread, which queries need too. */
const STATS_AT_ONCE = 8;

/**
 * `path` is absolute. Patterns are case-insensitive, and a path that exists is never treated as a pattern.
 */
export async function listLocal(path: string, signal: AbortSignal): Promise<LocalListing> {
  const { base, stats, rest } = await nearestExisting(path);
  const folders = await foldersAbove(base);
  if (rest.length === 0 && !stats.isDirectory()) {
    if (!stats.isFile()) throw new DomainError('invalid_request', `${path} is not a file or a folder.`);
    return { path, kind: 'file', files: [toFile(path, stats)], folders };
  }
  const kind = rest.length === 0 ? 'folder' : isPattern(rest.join('/')) ? 'pattern' : 'file';
  if (!stats.isDirectory()) return { path, kind, files: [], folders };
  if (kind === 'file' || (kind === 'pattern' && !/[*?[{]/.test(rest[0]!)))
    return { path, kind, files: [], folders: [...folders, { path: base, inode: stats.ino, entry: rest[0] }] };

  const walk = new Walk(kind === 'folder' ? ['**'] : rest, signal);
  await walk.enter(base, stats, []);
  const files = walk.withoutDuplicateLinks().sort((one, other) => (one.path < other.path ? -1 : 1));
  return { path, kind, files, folders: [...folders, ...walk.folders] };
}

/** The files that have changed or disappeared since they were listed. */
export async function findChanged(files: readonly LocalFile[]): Promise<LocalFile[]> {
  const now = await statEach(files.map(({ path }) => path));
  return files.filter(({ path, version }, at) => !now[at] || toFile(path, now[at]).version !== version);
}

/** Size and mtime, which stay the same until the file is written to. */
export function contentOf({ version }: StoredFile): string | undefined {
  return version?.split('|')[0];
}

/** Inode and birth time, which stay the same when the file is renamed. */
export function identityOf({ version }: StoredFile): string | undefined {
  return version?.split('|')[1];
}

class Walk {
  readonly folders: Folder[] = [];
  private readonly found: { file: LocalFile; target: string; isLink: boolean }[] = [];
  private readonly matches: (relativePath: string) => boolean;
  /** Matchers for the path segments before any `**`, to skip folders that cannot contain a match. */
  private readonly steps: ((name: string) => boolean)[];
  private readonly isDeep: boolean;
  /** A symlink may lead to a folder that was already visited. */
  private readonly entered: Set<string> = new Set();
  private entries: number = 0;

  constructor(
    private readonly pattern: readonly string[],
    private readonly signal: AbortSignal,
  ) {
    const deepAt = pattern.findIndex((part) => part === '**' || /\{[^}]*$/.test(part));
    this.isDeep = deepAt >= 0;
    this.steps = pattern.slice(0, this.isDeep ? deepAt : -1).map(matcher);
    this.matches = matcher(pattern.join('/'));
  }

  async enter(folder: string, stats: BigIntStats, segments: readonly string[]): Promise<void> {
    this.signal.throwIfAborted();
    if (this.entered.size === this.entered.add(nodeOf(stats)).size) return;
    if (segments.length > DEPTH_MAX) throw tooLarge(`has folders more than ${DEPTH_MAX} deep`);
    this.folders.push({ path: folder, inode: stats.ino });
    const entries = (await unlessMissing(folder, readdir(folder, { withFileTypes: true }))) ?? [];
    if ((this.entries += entries.length) > ENTRIES_MAX)
      throw tooLarge(`has more than ${ENTRIES_MAX} entries`);

    const isMatch = (name: string): boolean => this.matches([...segments, name].join('/'));
    const mayContainMatch = (name: string): boolean => this.steps[segments.length]?.(name) ?? this.isDeep;
    const wanted = entries
      .filter(({ name }) => !isTemporary(name) || this.asksFor(name))
      .filter((entry) => isMatch(entry.name) || (!entry.isFile() && mayContainMatch(entry.name)));
    const found = await statEach(wanted.map(({ name }) => join(folder, name)));
    for (const [at, entry] of wanted.entries()) {
      const [{ name }, path, own] = [entry, join(folder, entry.name), found[at]];
      if (own?.isDirectory() && mayContainMatch(name)) await this.enter(path, own, [...segments, name]);
      else if (own?.isFile() && isMatch(name)) this.keep(path, own, entry.isSymbolicLink());
    }
  }

  /** A symlink such as `latest.csv` must not duplicate the rows of the file that it points to. */
  withoutDuplicateLinks(): LocalFile[] {
    const reached = new Set(this.found.filter(({ isLink }) => !isLink).map(({ target }) => target));
    return this.found
      .filter(({ target, isLink }) => !isLink || reached.size < reached.add(target).size)
      .map(({ file }) => file);
  }

  private keep(path: string, stats: BigIntStats, isLink: boolean): void {
    if (this.found.push({ file: toFile(path, stats), target: nodeOf(stats), isLink }) > FILES_MAX)
      throw tooLarge(`has more than ${FILES_MAX} files`);
  }

  /** Whether the pattern explicitly asks for a temporary name, as `_*.csv`, `*.tmp` or `{_old,new}` does. */
  private asksFor(name: string): boolean {
    return this.pattern.some((part) => (isTemporary(part) || part.includes(name)) && matcher(part)(name));
  }
}

function nodeOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

function matcher(pattern: string): (text: string) => boolean {
  // These characters are common in file names, and picomatch would read them as regular expression syntax.
  const escaped = pattern.replace(/[()|"]/g, String.raw`\$&`);
  return picomatch(escaped, { nocase: true, dot: true, noextglob: true, nonegate: true, posix: true });
}

async function nearestExisting(path: string): Promise<{ base: string; stats: BigIntStats; rest: string[] }> {
  for (let base = path; ; base = dirname(base)) {
    const stats = await statOf(base);
    if (stats) return { base, stats, rest: path.slice(base.length).split(sep).filter(Boolean) };
  }
}

/**
 * The folders in which `path` itself can be replaced: its parent, and for a symlink also its target's parent.
 */
async function foldersAbove(path: string): Promise<Folder[]> {
  const real = (await unlessMissing(path, realpath(path))) ?? path;
  const paths = [...new Set([path, real])];
  const found = await statEach(paths.map(dirname));
  return paths.flatMap((one, at) =>
    found[at] ? { path: dirname(one), inode: found[at].ino, entry: basename(one) } : [],
  );
}

async function statEach(paths: readonly string[]): Promise<(BigIntStats | undefined)[]> {
  const found: (BigIntStats | undefined)[] = [];
  for (let at = 0; at < paths.length; at += STATS_AT_ONCE)
    found.push(...(await Promise.all(paths.slice(at, at + STATS_AT_ONCE).map(statOf))));
  return found;
}

function statOf(path: string): Promise<BigIntStats | undefined> {
  return unlessMissing(path, stat(path, { bigint: true }));
}

/** Any error but a missing file is thrown, since a table without an unreadable file would look complete. */
function unlessMissing<T>(path: string, call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    if (/^(ENOENT|ENOTDIR)$/.test(systemErrorCode(error) ?? '')) return undefined;
    throw new DomainError('query_failed', `${path} cannot be read: ${describeSystemError(error)}.`);
  });
}

function toFile(path: string, { size, ino, birthtimeNs, mtimeNs, ctimeNs, ctimeMs }: BigIntStats): LocalFile {
  const content = `${size}:${mtimeNs}`;
  // Inodes are soon reused, so add the birth time. Where the file system has none, use size and mtime.
  const version = [content, `${ino}:${birthtimeNs || content}`, ctimeNs].join('|');
  return { path, size: Number(size), version, changedAt: Number(ctimeMs) };
}

function tooLarge(problem: string): DomainError {
  return new DomainError('too_large', `The place ${problem}. Narrow the uri.`);
}
