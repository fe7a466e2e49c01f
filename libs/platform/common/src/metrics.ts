import type { Histogram } from './histogram.js';

/** Label values must come from a bounded set, and never from a caller's text. */
export type Labels = Readonly<Record<string, string>>;

/** One series. */
export type Sample<Value = number> = readonly [labels: Labels, value: Value];

/** A metric without labels gives its value alone. `undefined` leaves it out of this scrape. */
type Reading<Value> = Value | Sample<Value>[] | undefined;

type Reader<Value = number> = () => Reading<Value> | Promise<Reading<Value>>;

export interface Metric {
  readonly type: 'gauge' | 'counter' | 'histogram';
  readonly name: string;
  readonly help: string;
  readonly read: Reader<number | Histogram>;
}

/**
 * What one server shows at `/metrics`. Any provider can inject it. A metric is read at each scrape, so its owner
 * keeps a plain number and pays nothing in between. One that throws or is slow is left out of that scrape.
 */
export class Metrics {
  private readonly byName: Map<string, Metric> = new Map();

  get all(): Metric[] {
    return [...this.byName.values()];
  }

  gauge(name: string, help: string, read: Reader): void {
    this.add({ type: 'gauge', name, help, read });
  }

  /** `read` gives the total since the server started. */
  counter(name: `${string}_total`, help: string, read: Reader): void {
    this.add({ type: 'counter', name, help, read });
  }

  histogram(name: string, help: string, read: Reader<Histogram>): void {
    this.add({ type: 'histogram', name, help, read });
  }

  private add(metric: Metric): void {
    if (!/^[a-z][a-z\d_]*$/.test(metric.name) || this.byName.has(metric.name))
      throw new Error(`The metric ${metric.name} is misnamed, or declared twice.`);
    this.byName.set(metric.name, metric);
  }
}
