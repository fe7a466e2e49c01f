import { setTimeout as sleep } from 'node:timers/promises';
import { Mutex } from 'async-mutex';
import { LRUCache } from 'lru-cache';
import type { Upstream } from './upstream.js';

const LOCK = "hashtextextended('perigee.commit', 0)";

/** Every commit runs this before it adds its snapshot, and so waits for a commit that has priority. */
export const WAIT_FOR_PRIORITY_HOLDER = `SELECT pg_advisory_xact_lock_shared(${LOCK})`;

const LOSSES_BEFORE_PRIORITY = 3;
/**
 * The longest hold. A commit that hits a real conflict never retries, and blocks the others for this long.
 */
const HOLD_MS = 2000;
const QUEUE_WAIT_MS = 10_000;
const TRACKED_COMMITS_MAX = 1000;

/** The timeout makes Postgres release the lock even if this replica hangs. */
const TAKE_PRIORITY = `SET idle_session_timeout = ${HOLD_MS}; SELECT pg_advisory_lock(${LOCK})`;

/**
 * Prevents starvation among commits, which race for the next snapshot id and retry when they lose. A commit
 * that creates or drops a table rereads the whole catalog on each attempt, so it would always lose to steady
 * inserts. After a few losses it gets an exclusive advisory lock, for which all other commits wait.
 */
export class CommitPriorityLock {
  private readonly losses: LRUCache<string, number> = new LRUCache({ max: TRACKED_COMMITS_MAX });
  private holder: { readonly commit: string; readonly released: AbortController } | undefined;
  /** One commit at a time asks for the lock, so that waiting takes only one Postgres connection. */
  private readonly mutex: Mutex = new Mutex();

  constructor(private readonly upstream: Upstream) {}

  isHeldBy(commit: string): boolean {
    return this.holder?.commit === commit;
  }

  /** Records a lost race. Resolves when the commit may retry. */
  async onRaceLost(commit: string): Promise<void> {
    const count = (this.losses.get(commit) ?? 0) + 1;
    this.onEnd(commit);
    this.losses.set(commit, count);
    if (count < LOSSES_BEFORE_PRIORITY) return;
    const deadline = performance.now() + QUEUE_WAIT_MS;
    await new Promise<void>((proceed) => {
      void this.mutex.runExclusive(() =>
        performance.now() < deadline ? this.hold(commit, proceed) : proceed(),
      );
    });
  }

  onEnd(commit: string): void {
    this.losses.delete(commit);
    if (this.holder?.commit === commit) this.holder.released.abort();
  }

  private async hold(commit: string, proceed: () => void): Promise<void> {
    await this.upstream
      .withSession(TAKE_PRIORITY, () => {
        const { released } = (this.holder = { commit, released: new AbortController() });
        proceed();
        return sleep(HOLD_MS, undefined, { signal: released.signal });
      })
      // If the lock cannot be taken, the commit retries without priority.
      .catch(proceed);
    this.holder = undefined;
  }
}
