import type { Semaphore } from '#platform/common';

/** How many more results may give up their slots while they wait for their readers. */
export interface ParkingBudget {
  free: number;
}

const PARK_AFTER_MS = 1000;

/**
 * A query's right to run in DuckDB: one permit of each semaphore. Notebooks leave cursors half read, so a query
 * gives its slot up ("is parked") while its reader pauses.
 */
export class AdmissionSlot {
  /** How many of the semaphores it holds a permit of. */
  private held: number = 0;
  private timer: NodeJS.Timeout | undefined;
  private isReleased: boolean = false;
  private isParked: boolean = false;
  private isWaitingForReader: boolean = false;

  constructor(
    private readonly semaphores: readonly Semaphore[],
    private readonly parking: ParkingBudget,
  ) {}

  /** Takes the permits that are free now, in order. Returns whether that was all of them. */
  tryAcquire(): boolean {
    while (this.semaphores[this.held]?.tryAcquire()) this.held++;
    return this.held === this.semaphores.length;
  }

  /** Waits for the rest. After a failure, call `release`. */
  async acquire(signal: AbortSignal, hasPriority: boolean = false): Promise<void> {
    for (; this.held < this.semaphores.length; this.held++)
      await this.semaphores[this.held]!.acquire(signal, hasPriority);
    // Its cursor may have been closed during the wait.
    if (this.isReleased) this.releasePermits();
  }

  /** The reader has a batch. `isBusy` says whether DuckDB is still making the next one. */
  pause(isBusy: () => boolean): void {
    if (this.isReleased) return;
    this.isWaitingForReader = true;
    this.timer = this.timer?.refresh() ?? setInterval(() => isBusy() || this.park(), PARK_AFTER_MS);
  }

  /** The reader wants the next batch. Returns a promise if the slot has to be taken again. */
  resume(signal: AbortSignal): Promise<void> | undefined {
    this.isWaitingForReader = false;
    return this.isParked ? this.acquire(signal, true).then(() => this.unpark()) : undefined;
  }

  /** It may be called again. */
  release(): void {
    this.isReleased = true;
    clearInterval(this.timer);
    this.unpark();
    this.releasePermits();
  }

  private park(): void {
    if (!this.isWaitingForReader || this.isParked || this.parking.free === 0) return;
    this.parking.free--;
    this.isParked = true;
    this.releasePermits();
  }

  private unpark(): void {
    if (this.isParked) this.parking.free++;
    this.isParked = false;
  }

  private releasePermits(): void {
    while (this.held > 0) this.semaphores[--this.held]!.release();
  }
}
