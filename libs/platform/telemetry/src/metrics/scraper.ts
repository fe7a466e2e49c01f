import { Inject, Injectable } from '@nestjs/common';
import {
  Histogram,
  type Labels,
  type Logger,
  LOGGER,
  type Metric,
  Metrics,
  untilAborted,
} from '#platform/common';

/** One sample line of the exposition format. */
interface Line {
  readonly metricName: string;
  readonly labels: Labels;
  readonly value: number;
}

/** Well within the ten seconds that Prometheus gives a scrape. */
const READ_TIMEOUT_MS = 3000;
const SERIES_PER_METRIC_MAX = 10_000;

/** Reads all metrics, and has prom-client write them in Prometheus's text format. */
@Injectable()
export class Scraper {
  private scraping: Promise<string> | undefined;

  constructor(
    private readonly metrics: Metrics,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Concurrent scrapes share one result. */
  scrape(): Promise<string> {
    return (this.scraping ??= this.render().finally(() => (this.scraping = undefined)));
  }

  private async render(): Promise<string> {
    // Loaded on demand, which keeps it out of the server's start.
    const { AggregatorRegistry } = await import('prom-client');
    const { all } = this.metrics;
    const deadline = AbortSignal.timeout(READ_TIMEOUT_MS);
    const lines = await readUntilDeadline(all, (metric) => this.linesOf(metric), deadline);
    const readings = all.flatMap(({ name, help, type }, at) =>
      lines[at]?.length ? { name, help, type, values: lines[at], aggregator: 'first' } : [],
    );
    // prom-client's metric classes cannot be set to given totals, but `aggregate` builds a registry from plain values.
    return AggregatorRegistry.aggregate([readings]).metrics();
  }

  private async linesOf({ name, read }: Metric): Promise<Line[]> {
    try {
      const reading = (await read()) ?? [];
      const samples = Array.isArray(reading) ? reading : [[{}, reading] as const];
      return samples
        .slice(0, SERIES_PER_METRIC_MAX)
        .flatMap(([labels, value]) =>
          value instanceof Histogram
            ? histogramLines(name, labels, value)
            : { metricName: name, labels, value },
        );
    } catch (error) {
      this.logger.debug({ err: error, metric: name }, 'A metric was left out');
      return [];
    }
  }
}

/** Reads all items concurrently. An item that misses the deadline gives undefined. */
async function readUntilDeadline<Item, T>(
  items: readonly Item[],
  read: (item: Item) => Promise<T>,
  deadline: AbortSignal,
): Promise<(T | undefined)[]> {
  const outcomes: (T | undefined)[] = [];
  const reads = items.map(async (item, at) => (outcomes[at] = await read(item)));
  await untilAborted(Promise.all(reads), deadline).catch(() => undefined);
  return outcomes;
}

function histogramLines(name: string, labels: Labels, { bounds, counts, sum }: Histogram): Line[] {
  let total = 0;
  const buckets = counts.map((count, at) => ({
    metricName: `${name}_bucket`,
    labels: { ...labels, le: String(bounds[at] ?? '+Inf') },
    value: (total += count),
  }));
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sum },
    { metricName: `${name}_count`, labels, value: total },
  ];
}
