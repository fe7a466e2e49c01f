export interface IntervalTotals {
  readonly queries: number;
  readonly failed: number;
  readonly p50Ms: number | null;
  readonly p95Ms: number | null;
}

export const RESERVOIR_SIZE = 4096;

/** Counts and times the queries since the last sample. The histogram buckets of `/metrics` are too wide for percentiles. */
export class IntervalStats {
  private readonly times: Float64Array = new Float64Array(RESERVOIR_SIZE);
  private queries: number = 0;
  private failed: number = 0;

  /** Reservoir sampling: once the array is full, every query's time has the same chance of being kept. */
  add(ms: number, hasFailed: boolean): void {
    const seen = this.queries++;
    const at = seen < RESERVOIR_SIZE ? seen : Math.floor(Math.random() * this.queries);
    if (at < RESERVOIR_SIZE) this.times[at] = ms;
    if (hasFailed) this.failed++;
  }

  /** Ends this interval, and begins the next. */
  takeTotals(): IntervalTotals {
    const { queries, failed } = this;
    const sorted = this.times.subarray(0, queries).sort();
    [this.queries, this.failed] = [0, 0];
    return { queries, failed, p50Ms: percentile(sorted, 50), p95Ms: percentile(sorted, 95) };
  }
}

/** The nearest-rank method, so the result is a time that some query really took. */
function percentile(sorted: Float64Array, percent: number): number | null {
  const ms = sorted[Math.ceil((sorted.length * percent) / 100) - 1];
  return ms === undefined ? null : Math.round(ms * 100) / 100;
}
