import type { Semaphore } from '#platform/common';

export type Lane = Pick<Semaphore, 'acquire' | 'release'>;

/** How many more results may give up their places. */
export interface Parking {
  free: number;
}

const PARK_AFTER_MS = 1000;

/** A query's place among those that run. Notebooks leave cursors half read, so it is given up while a reader pauses. */
export class Place {
  private timer: NodeJS.Timeout | undefined;
  private isHeld: boolean = true;
  private isParked: boolean = false;
  private isWaitingForReader: boolean = false;

  constructor(
    private readonly lane: Lane,
    private readonly parking: Parking,
  ) {}

  /** The same items, with the place held whenever the next is asked for. `isBusy` says whether DuckDB works ahead. */
  async *pace<T>(items: AsyncIterable<T>, isBusy: () => boolean, signal: AbortSignal): AsyncGenerator<T> {
    for await (const item of items) {
      this.isWaitingForReader = true;
      this.timer = this.timer?.refresh() ?? setInterval(() => isBusy() || this.park(), PARK_AFTER_MS);
      yield item;
      this.isWaitingForReader = false;
      if (!this.isParked) continue;
      await this.lane.acquire(signal, true);
      this.isHeld = true;
      this.unpark();
    }
  }

  /** It may be called again. */
  leave(): void {
    clearInterval(this.timer);
    this.unpark();
    if (this.isHeld) this.lane.release();
    this.isHeld = false;
  }

  private park(): void {
    if (!this.isWaitingForReader || this.isParked || this.parking.free === 0) return;
    this.parking.free--;
    this.isParked = true;
    if (this.isHeld) this.lane.release();
    this.isHeld = false;
  }

  private unpark(): void {
    if (this.isParked) this.parking.free++;
    this.isParked = false;
  }
}
