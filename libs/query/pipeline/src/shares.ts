import { RateLimited } from '#identity/auth';
import type { Quota } from '#identity/rules';
import { type Caller, Semaphore } from '#platform/common';
import type { Settings } from '#platform/config';
import { isEnding } from './admission.js';

interface Share {
  readonly limits: { capacity: number; readonly queueMax: number; readonly queueTimeout: number };
  readonly lane: Semaphore;
  /** When each query of the last minute came, oldest first. */
  readonly arrivals: number[];
}

const MINUTE_MS = 60_000;

/** Each user's share of this replica, whichever of their tokens asks. There is one small entry for each user seen. */
export class Shares {
  private readonly byUser: Map<string, Share> = new Map();

  constructor(private readonly settings: Settings) {}

  /** Throws if the user has had their queries for the last minute. They can always end a transaction. */
  count(caller: Caller, { queriesPerMinute }: Quota, sql: string): void {
    if (queriesPerMinute === undefined || isEnding(sql)) return;
    const [{ arrivals }, now] = [this.shareOf(caller), performance.now()];
    if (arrivals.length >= queriesPerMinute) {
      const recent = arrivals.findIndex((at) => at > now - MINUTE_MS);
      arrivals.splice(0, recent < 0 ? arrivals.length : recent);
    }
    if (arrivals.length >= queriesPerMinute) {
      const seconds = Math.ceil((arrivals.at(-queriesPerMinute)! + MINUTE_MS - now) / 1000);
      throw new RateLimited(
        `queries: your quota is ${queriesPerMinute} a minute (queriesPerMinute)`,
        seconds,
      );
    }
    arrivals.push(now);
  }

  /** Where the user's queries wait before the common queue. Without a quota, only an administrator may take all places. */
  laneOf(caller: Caller, { concurrentQueries }: Quota): Semaphore | undefined {
    if (concurrentQueries === undefined && caller.isAdmin) return undefined;
    const { lane, limits } = this.shareOf(caller);
    limits.capacity = concurrentQueries ?? Math.max(1, Math.floor(this.settings.maxConcurrentQueries / 2));
    return lane;
  }

  private shareOf({ id }: Caller): Share {
    if (!this.byUser.has(id)) {
      const limits = {
        capacity: 1,
        queueMax: this.settings.maxQueuedQueries,
        queueTimeout: this.settings.queueTimeout,
      };
      this.byUser.set(id, { limits, lane: new Semaphore(limits), arrivals: [] });
    }
    return this.byUser.get(id)!;
  }
}
