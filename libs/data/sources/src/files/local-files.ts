// Lists files on this machine, from their metadata alone.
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
  /** Parted by `|`: `contentOf`, `identityOf`, and the time of its last change of any kind. */
  readonly version: string;
  readonly changedAt: number;
}

/** A folder in which a change could change the listing. */
export interface Folder {
  readonly path: string;
  readonly inode: bigint;
  /** The one entry that matters, if not all do. */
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

/** Each takes one of the threads that queries need too. */
const STATS_AT_ONCE = 8;

/** `path` is absolute. A pattern matches in any letter case, and a name that exists is no pattern. */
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
  const files = walk.withoutSecondNames().sort((one, other) => (one.path < other.path ? -1 : 1));
  return { path, kind, files, folders: [...folders, ...walk.folders] };
}

/** Those that are no longer as they were listed. */
export async function findChanged(files: readonly LocalFile[]): Promise<LocalFile[]> {
  const now = await statEach(files.map(({ path }) => path));
  return files.filter(({ path, version }, at) => !now[at] || toFile(path, now[at]).version !== version);
}

/** The same while a file is not written to. */
export function contentOf({ version }: StoredFile): string | undefined {
  return version?.split('|')[0];
}

/** The same under any name. */
export function identityOf({ version }: StoredFile): string | undefined {
  return version?.split('|')[1];
}

class Walk {
  readonly folders: Folder[] = [];
  private readonly found: { file: LocalFile; target: string; isLink: boolean }[] = [];
  private readonly matches: (relativePath: string) => boolean;
  /** For the parts before any `**`, so that a folder that cannot lead to a match is not entered. */
  private readonly steps: ((name: string) => boolean)[];
  private readonly isDeep: boolean;
  /** A link may lead to a folder that has been read. */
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

  async enter(folder: string, stats: BigIntStats, trail: readonly string[]): Promise<void> {
    this.signal.throwIfAborted();
    if (this.entered.size === this.entered.add(nodeOf(stats)).size) return;
    if (trail.length > DEPTH_MAX) throw tooLarge(`has folders more than ${DEPTH_MAX} deep`);
    this.folders.push({ path: folder, inode: stats.ino });
    const entries = (await unlessGone(folder, readdir(folder, { withFileTypes: true }))) ?? [];
    if ((this.entries += entries.length) > ENTRIES_MAX)
      throw tooLarge(`has more than ${ENTRIES_MAX} entries`);

    const isMatch = (name: string): boolean => this.matches([...trail, name].join('/'));
    const leadsOn = (name: string): boolean => this.steps[trail.length]?.(name) ?? this.isDeep;
    const wanted = entries
      .filter(({ name }) => !isTemporary(name) || this.asksFor(name))
      .filter((entry) => isMatch(entry.name) || (!entry.isFile() && leadsOn(entry.name)));
    const found = await statEach(wanted.map(({ name }) => join(folder, name)));
    for (const [at, entry] of wanted.entries()) {
      const [{ name }, path, own] = [entry, join(folder, entry.name), found[at]];
      if (own?.isDirectory() && leadsOn(name)) await this.enter(path, own, [...trail, name]);
      else if (own?.isFile() && isMatch(name)) this.keep(path, own, entry.isSymbolicLink());
    }
  }

  /** A link such as `latest.csv` must not double the rows of the file beside it. */
  withoutSecondNames(): LocalFile[] {
    const reached = new Set(this.found.filter(({ isLink }) => !isLink).map(({ target }) => target));
    return this.found
      .filter(({ target, isLink }) => !isLink || reached.size < reached.add(target).size)
      .map(({ file }) => file);
  }

  private keep(path: string, stats: BigIntStats, isLink: boolean): void {
    if (this.found.push({ file: toFile(path, stats), target: nodeOf(stats), isLink }) > FILES_MAX)
      throw tooLarge(`has more than ${FILES_MAX} files`);
  }

  /** As `_*.csv`, `*.tmp` or `{_old,new}` does. */
  private asksFor(name: string): boolean {
    return this.pattern.some((part) => (isTemporary(part) || part.includes(name)) && matcher(part)(name));
  }
}

function nodeOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

function matcher(pattern: string): (text: string) => boolean {
  // Brackets of this kind are common in names, and would be read as a regular expression's.
  const escaped = pattern.replace(/[()|"]/g, String.raw`\$&`);
  return picomatch(escaped, { nocase: true, dot: true, noextglob: true, nonegate: true, posix: true });
}

async function nearestExisting(path: string): Promise<{ base: string; stats: BigIntStats; rest: string[] }> {
  for (let base = path; ; base = dirname(base)) {
    const stats = await statOf(base);
    if (stats) return { base, stats, rest: path.slice(base.length).split(sep).filter(Boolean) };
  }
}

/** Where `path` itself can be replaced. For a link, that is in two places. */
async function foldersAbove(path: string): Promise<Folder[]> {
  const real = (await unlessGone(path, realpath(path))) ?? path;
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
  return unlessGone(path, stat(path, { bigint: true }));
}

/** What cannot be read is an error, since a table without it would look whole. */
function unlessGone<T>(path: string, call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    if (/^(ENOENT|ENOTDIR)$/.test(systemErrorCode(error) ?? '')) return undefined;
    throw new DomainError('query_failed', `${path} cannot be read: ${describeSystemError(error)}.`);
  });
}

function toFile(path: string, { size, ino, birthtimeNs, mtimeNs, ctimeNs, ctimeMs }: BigIntStats): LocalFile {
  const content = `${size}:${mtimeNs}`;
  // An inode alone is soon given to another file. Not every file system keeps the time of birth.
  const version = [content, `${ino}:${birthtimeNs || content}`, ctimeNs].join('|');
  return { path, size: Number(size), version, changedAt: Number(ctimeMs) };
}

function tooLarge(fault: string): DomainError {
  return new DomainError('too_large', `The place ${fault}. Narrow the uri.`);
}
