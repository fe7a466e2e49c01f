import type { LocalFile } from './local-files.js';
import { someNames } from './names.js';
import { findOpenForWriting } from './open-files.js';

/** Why a check has to be repeated later. */
export interface Postponement {
  readonly reason: string;
  /** The delay before the next check. */
  readonly ms: number;
}

export interface UnsettledFiles extends Postponement {
  readonly paths: ReadonlySet<string>;
}

/** Editors and loggers keep files open for days. */
const OPEN_FILE_WAIT_MS = 600_000;

/** There is no event for closing a file, so it is polled. */
const OPEN_FILE_POLL_MS = 500;

/** Finds which of a source's changed files may still be being written. */
export class SettleTracker {
  /**
   * When each version was first seen. A file server's clock may be ahead of ours, so its times are not
   * enough.
   */
  private seenAt: Map<string, number> = new Map();

  /** A deleted file must also stay deleted for `settleMs`, since it may be about to be rewritten. */
  async findUnsettled(
    changed: readonly LocalFile[],
    gone: readonly string[],
    settleMs: number,
  ): Promise<UnsettledFiles | undefined> {
    if (settleMs === 0) return undefined;
    const [now, earlier] = [Date.now(), this.seenAt];
    this.seenAt = new Map();
    const withAge = (path: string, version: string, changedAt: number): { path: string; age: number } => {
      const key = `${version} ${path}`;
      this.seenAt.set(key, earlier.get(key) ?? now);
      return { path, age: now - Math.min(changedAt, this.seenAt.get(key)!) };
    };
    const written = changed.map(({ path, version, changedAt }) => withAge(path, version, changedAt));
    const recent = [...written, ...gone.map((path) => withAge(path, 'gone', now))].filter(
      ({ age }) => age < settleMs,
    );
    const settled = changed.filter(
      (_, at) => written[at]!.age >= settleMs && written[at]!.age < OPEN_FILE_WAIT_MS,
    );
    const open = await findOpenForWriting(settled);

    const paths = new Set([...recent.map(({ path }) => path), ...open]);
    if (paths.size === 0) return undefined;
    const names = someNames([...paths].map((path) => ({ path })));
    if (recent.length === 0)
      return { paths, reason: `Still open for writing: ${names}.`, ms: OPEN_FILE_POLL_MS };
    const oldest = recent.reduce((most, { age }) => Math.max(most, age), 0);
    return { paths, reason: `Still changing: ${names}.`, ms: settleMs - oldest };
  }
}
