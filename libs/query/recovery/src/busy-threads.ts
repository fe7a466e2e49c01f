import { readdirSync, readFileSync } from 'node:fs';

const SAMPLE_EVERY_MS = 500;

/** The share of one core above which the process counts as busy, on systems that report nothing about single threads. */
const BUSY_PROCESS_SHARE = 0.5;

/** Tells a statement that computes from one that waits. Threads that serve ordinary queries sleep between them. */
export class BusyThreads {
  /** For each thread id, since when every sample has found it running. */
  private runningSince: ReadonlyMap<string, number> = new Map();
  private sampledAt: number = performance.now();
  private cpu: NodeJS.CpuUsage = process.cpuUsage();

  /** The longest time for which one thread has now been running without a pause. Ask often. */
  longestRunMs(): number {
    const now = performance.now();
    if (now - this.sampledAt >= SAMPLE_EVERY_MS) {
      const running = process.platform === 'linux' ? runningThreads() : this.processIfBusy(now);
      this.runningSince = new Map(running.map((id) => [id, this.runningSince.get(id) ?? now]));
      this.sampledAt = now;
    }
    return now - Math.min(now, ...this.runningSince.values());
  }

  private processIfBusy(now: number): string[] {
    const { user, system } = process.cpuUsage(this.cpu);
    this.cpu = process.cpuUsage();
    return (user + system) / 1000 >= (now - this.sampledAt) * BUSY_PROCESS_SHARE ? ['process'] : [];
  }
}

/** The threads that are not asleep, apart from the main one. State D is a wait for the disk or for a page during work. */
function runningThreads(): string[] {
  return readdirSync('/proc/self/task').filter((id) => {
    try {
      return (
        id !== String(process.pid) && /\) [RD] /.test(readFileSync(`/proc/self/task/${id}/stat`, 'utf8'))
      );
    } catch {
      // It has ended since the listing.
      return false;
    }
  });
}
