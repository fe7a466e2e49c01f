import { setTimeout as sleep } from 'node:timers/promises';
import type { Upstream } from './upstream.js';

const LOCK = "hashtextextended('perigee.commit', 0)";

/** What every commit asks before it adds its snapshot. */
export const GIVE_WAY = `SELECT pg_advisory_xact_lock_shared(${LOCK})`;

const LOSSES_BEFORE_CLAIM = 3;
/** A commit that finds a real conflict never comes back, and holds up the others for this long. */
const HOLD_MS = 2000;
const QUEUE_WAIT_MS = 10_000;
const COMMITS_KEPT = 1000;

/** Postgres ends the claim by itself, in case this replica hangs. */
const CLAIM = `SET idle_session_timeout = ${HOLD_MS}; SELECT pg_advisory_lock(${LOCK})`;

/**
 * Commits race for the next snapshot, and the loser tries again. One that makes or drops a table reads the whole catalog
 * on each try, so beside steady inserts it would lose every time. After a few losses, all others wait for it.
 */
export class RightOfWay {
  private readonly losses: Map<string, number> = new Map();
  private holder: { readonly commit: string; readonly released: AbortController } | undefined;
  /** One claim at a time, so that it takes one connection. */
  private queue: Promise<void> = Promise.resolve();

  constructor(private readonly upstream: Upstream) {}

  isHeldBy(commit: string): boolean {
    return this.holder?.commit === commit;
  }

  /** Resolves when the commit may try again. */
  async onLoss(commit: string): Promise<void> {
    const count = (this.losses.get(commit) ?? 0) + 1;
    this.onEnd(commit);
    if (this.losses.size >= COMMITS_KEPT) this.losses.clear();
    this.losses.set(commit, count);
    if (count < LOSSES_BEFORE_CLAIM) return;
    const deadline = performance.now() + QUEUE_WAIT_MS;
    await new Promise<void>((proceed) => {
      this.queue = this.queue.then(() =>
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
      .after(CLAIM, () => {
        const { released } = (this.holder = { commit, released: new AbortController() });
        proceed();
        return sleep(HOLD_MS, undefined, { signal: released.signal });
      })
      // Without a claim it races as before.
      .catch(proceed);
    this.holder = undefined;
  }
}
