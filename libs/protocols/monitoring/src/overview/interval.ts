export interface IntervalTotals {
  readonly queries: number;
  readonly failed: number;
  readonly p50Ms: number | null;
  readonly p95Ms: number | null;
}

export const TIMES_KEPT_MAX = 4096;

/** The queries that have ended since the last sample. The buckets of `/metrics` are too wide to draw a percentile from. */
export class Interval {
  private readonly times: Float64Array = new Float64Array(TIMES_KEPT_MAX);
  private queries: number = 0;
  private failed: number = 0;

  /** Once the room is full, every query has the same chance of being among those that are kept. */
  add(ms: number, hasFailed: boolean): void {
    const seen = this.queries++;
    const at = seen < TIMES_KEPT_MAX ? seen : Math.floor(Math.random() * this.queries);
    if (at < TIMES_KEPT_MAX) this.times[at] = ms;
    if (hasFailed) this.failed++;
  }

  /** Begins the next. */
  close(): IntervalTotals {
    const { queries, failed } = this;
    const sorted = this.times.subarray(0, queries).sort();
    [this.queries, this.failed] = [0, 0];
    return { queries, failed, p50Ms: percentile(sorted, 50), p95Ms: percentile(sorted, 95) };
  }
}

/** By nearest rank, so that it is a time that some query took. */
function percentile(sorted: Float64Array, percent: number): number | null {
  const ms = sorted[Math.ceil((sorted.length * percent) / 100) - 1];
  return ms === undefined ? null : Math.round(ms * 100) / 100;
}
