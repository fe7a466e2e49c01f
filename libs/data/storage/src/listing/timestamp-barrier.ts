import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { ObjectStat } from './stored-file.js';

/** Object stores report modification times in whole seconds. */
const TICK_MS = 1000;
/** S3 and Azure refuse a client whose clock is off by more than this. */
const CLOCK_SKEW_MAX_MS = 15 * 60_000;
/** An eviction only costs one more wait. */
const CACHED_URLS_MAX = 10_000;

/**
 * DuckDB does not expose ETags, so an overwrite of the same size within the same second would go unnoticed.
 * This waits for that second to pass before the data is read. The read then sees any such write, and a later
 * write has a later modification time.
 */
export class TimestampBarrier {
  /** For each URL, a time that the store's clock is known to have passed. */
  private readonly passed: LRUCache<string, number> = new LRUCache({ max: CACHED_URLS_MAX });

  async wait(url: string, files: readonly ObjectStat[], signal: AbortSignal): Promise<void> {
    const newest = files.reduce(
      (most, { etag, modifiedMs = 0 }) => (etag === undefined ? Math.max(most, modifiedMs) : most),
      0,
    );
    if (newest < Date.now() - CLOCK_SKEW_MAX_MS || newest <= (this.passed.get(url) ?? 0)) return;
    await sleep(TICK_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
    this.passed.set(url, newest);
  }
}
