/** Counts values by size. A scrape reads it. */
export class Histogram {
  /** For each bound, of the values up to it and above the one before. The last is for those above all. */
  readonly counts: number[];
  sum: number = 0;

  /** `bounds` ascend. */
  constructor(readonly bounds: readonly number[]) {
    this.counts = Array.from({ length: bounds.length + 1 }, () => 0);
  }

  observe(value: number): void {
    let at = 0;
    while (at < this.bounds.length && value > this.bounds[at]!) at++;
    this.counts[at]!++;
    this.sum += value;
  }
}
