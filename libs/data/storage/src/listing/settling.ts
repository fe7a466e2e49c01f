import { setTimeout as sleep } from 'node:timers/promises';
import type { Sighting } from './stored-file.js';

/** Stores tell the time of a change in whole seconds. */
const TICK_MS = 1000;
/** S3 and Azure refuse a client whose clock is further off than this. */
const CLOCK_SKEW_MAX_MS = 15 * 60_000;
/** Forgetting one costs a wait, and no more. */
const URLS_KEPT_MAX = 10_000;

/**
 * DuckDB does not show ETags, so an overwrite of the same size within the same second would look like no change. We let
 * that second pass before the data is read: the read then sees such a write, and any later one has a later time.
 */
export class Settling {
  /** For each URL, a time that the store's clock is known to have left behind. */
  private readonly passed: Map<string, number> = new Map();

  async wait(url: string, files: readonly Sighting[], signal: AbortSignal): Promise<void> {
    const newest = files.reduce(
      (most, { etag, modifiedMs = 0 }) => (etag === undefined ? Math.max(most, modifiedMs) : most),
      0,
    );
    if (newest < Date.now() - CLOCK_SKEW_MAX_MS || newest <= (this.passed.get(url) ?? 0)) return;
    await sleep(TICK_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
    if (this.passed.size >= URLS_KEPT_MAX) this.passed.clear();
    this.passed.set(url, newest);
  }
}
