import type { ThrottlerStorage } from '@nestjs/throttler';
import { LRUCache } from 'lru-cache';

type ThrottlerRecord = Awaited<ReturnType<ThrottlerStorage['increment']>>;

interface Window {
  hits: number;
  readonly endsAt: number;
}

const KEYS_MAX = 100_000;

/**
 * Counts hits in fixed windows. The throttler's default storage keeps a timestamp for every hit, which halves the
 * throughput of a busy caller.
 */
export class WindowStorage implements ThrottlerStorage {
  // With `max` in place of `maxSize`, the cache would allocate room for every key at start-up.
  private readonly windows: LRUCache<string, Window> = new LRUCache({
    maxSize: KEYS_MAX,
    sizeCalculation: () => 1,
  });

  /** Counts one hit, and returns the key's current window. */
  hit(key: string, windowMs: number): Readonly<Window> {
    const now = Date.now();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now)
      this.windows.set(key, (window = { hits: 0, endsAt: now + windowMs }));
    window.hits++;
    return window;
  }

  async increment(key: string, ttl: number, limit: number): Promise<ThrottlerRecord> {
    const { hits, endsAt } = this.hit(key, ttl);
    const seconds = secondsUntil(endsAt);
    return { totalHits: hits, timeToExpire: seconds, isBlocked: hits > limit, timeToBlockExpire: seconds };
  }
}

/** The value for `Retry-After`: whole seconds, and at least one. */
export function secondsUntil(time: number): number {
  return Math.max(1, Math.ceil((time - Date.now()) / 1000));
}
