import { Inject, Injectable } from '@nestjs/common';
import type { Metric as PromMetric } from 'prom-client';
import {
  Histogram,
  type Labels,
  type Logger,
  LOGGER,
  type Metric,
  Metrics,
  untilAborted,
} from '#platform/common';

/** One line of the text. */
interface Line {
  readonly metricName: string;
  readonly labels: Labels;
  readonly value: number;
}

/** Well within the ten seconds that Prometheus gives a scrape. */
const READ_WAIT_MS = 3000;
const SERIES_PER_METRIC_MAX = 10_000;

/** Reads all metrics, and has prom-client write them in Prometheus's text format. */
@Injectable()
export class Scraper {
  private scraping: Promise<string> | undefined;

  constructor(
    private readonly metrics: Metrics,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Scrapes that overlap share one reading. */
  scrape(): Promise<string> {
    return (this.scraping ??= this.render().finally(() => (this.scraping = undefined)));
  }

  private async render(): Promise<string> {
    // Loaded here, which keeps it off the path to the first query.
    const { Registry } = await import('prom-client');
    const [registry, deadline] = [new Registry(), AbortSignal.timeout(READ_WAIT_MS)];
    const { all } = this.metrics;
    const lines = await untilEach(all, (metric) => this.linesOf(metric), deadline);
    for (const [at, { name, help, type }] of all.entries()) {
      const values = lines[at];
      if (!values?.length) continue;
      // A registry asks no more of a metric than this. prom-client's own classes cannot be given their totals.
      const read = { name, get: () => ({ name, help, type, values }) };
      registry.registerMetric(read as unknown as PromMetric);
    }
    return registry.metrics();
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

/** What each read gave by the deadline. */
async function untilEach<Item, T>(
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
