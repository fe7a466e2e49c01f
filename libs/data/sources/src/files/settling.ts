import type { LocalFile } from './local-files.js';
import { someNames } from './names.js';
import { findOpenForWriting } from './open-files.js';

/** Something that is not over yet. */
export interface Wait {
  readonly reason: string;
  /** When to look again. */
  readonly ms: number;
}

export interface Unrest extends Wait {
  readonly paths: ReadonlySet<string>;
}

/** Editors and loggers keep files open for days. */
const OPEN_FILE_WAIT_MS = 600_000;

/** No event tells that a file was closed. */
const OPEN_FILE_POLL_MS = 500;

/** Tells which of a source's changed files may still be being written. */
export class Settling {
  /** A file server's clock may be ahead of ours, so we also keep the time at which we first saw a version. */
  private seenAt: Map<string, number> = new Map();

  /** A file that is gone must stay so for as long, since it may be about to be written again. */
  async findUnrest(
    changed: readonly LocalFile[],
    gone: readonly string[],
    settleMs: number,
  ): Promise<Unrest | undefined> {
    if (settleMs === 0) return undefined;
    const [now, earlier] = [Date.now(), this.seenAt];
    this.seenAt = new Map();
    const withAge = (path: string, version: string, changedAt: number): { path: string; age: number } => {
      const key = `${version} ${path}`;
      this.seenAt.set(key, earlier.get(key) ?? now);
      return { path, age: now - Math.min(changedAt, this.seenAt.get(key)!) };
    };
    const written = changed.map(({ path, version, changedAt }) => withAge(path, version, changedAt));
    const young = [...written, ...gone.map((path) => withAge(path, 'gone', now))].filter(
      ({ age }) => age < settleMs,
    );
    const resting = changed.filter(
      (_, at) => written[at]!.age >= settleMs && written[at]!.age < OPEN_FILE_WAIT_MS,
    );
    const open = await findOpenForWriting(resting);

    const paths = new Set([...young.map(({ path }) => path), ...open]);
    if (paths.size === 0) return undefined;
    const names = someNames([...paths].map((path) => ({ path })));
    if (young.length === 0)
      return { paths, reason: `Still open for writing: ${names}.`, ms: OPEN_FILE_POLL_MS };
    const oldest = young.reduce((most, { age }) => Math.max(most, age), 0);
    return { paths, reason: `Still changing: ${names}.`, ms: settleMs - oldest };
  }
}
