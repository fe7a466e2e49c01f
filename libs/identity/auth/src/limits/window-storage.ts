import type { ThrottlerStorage } from '@nestjs/throttler';

type Count = Awaited<ReturnType<ThrottlerStorage['increment']>>;

const KEYS_MAX = 100_000;

/** Counts in fixed windows. The stock storage keeps the time of every hit, which costs a busy caller half its rate. */
export class WindowStorage implements ThrottlerStorage {
  /** Oldest first. */
  private readonly windows: Map<string, { hits: number; readonly endsAt: number }> = new Map();

  async increment(key: string, ttl: number, limit: number): Promise<Count> {
    const now = Date.now();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now) {
      this.windows.delete(key);
      for (const [oldKey, { endsAt }] of this.windows) {
        if (endsAt > now && this.windows.size < KEYS_MAX) break;
        this.windows.delete(oldKey);
      }
      this.windows.set(key, (window = { hits: 0, endsAt: now + ttl }));
    }
    const seconds = Math.ceil((window.endsAt - now) / 1000);
    return {
      totalHits: ++window.hits,
      timeToExpire: seconds,
      isBlocked: window.hits > limit,
      timeToBlockExpire: seconds,
    };
  }
}
