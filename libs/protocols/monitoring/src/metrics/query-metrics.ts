import { Inject, Injectable } from '@nestjs/common';
import { ERROR_CODES, Histogram, Metrics, type Protocol, PROTOCOLS, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { byKey, byTwoKeys, zeroCounts } from '#platform/telemetry';
import { ResultCache } from '#query/cache';
import { LifecycleService, QueryRecorder, type QueryReport, SessionsService } from '#query/pipeline';

const BUCKET_SECONDS = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800,
];

/** Totals over the finished queries of one protocol. */
class Totals {
  readonly outcomes: Record<QueryReport['outcome'], number> = zeroCounts(['ok', ...ERROR_CODES]);
  readonly seconds: Histogram = new Histogram(BUCKET_SECONDS);
  rows: number = 0;
  slow: number = 0;
}

/** The query pipeline's metrics: finished queries, running and queued ones, and the result cache. */
@Injectable()
export class QueryMetrics {
  private readonly totals: Readonly<Record<Protocol, Totals>> = Object.fromEntries(
    PROTOCOLS.map((protocol) => [protocol, new Totals()]),
  ) as Record<Protocol, Totals>;
  private readonly queuedSeconds: Histogram = new Histogram(BUCKET_SECONDS);

  constructor(
    private readonly metrics: Metrics,
    recorder: QueryRecorder,
    private readonly lifecycle: LifecycleService,
    private readonly sessions: SessionsService,
    private readonly cache: ResultCache,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    recorder.observe((report) => this.count(report));
    this.declareTotals();
    this.declareQueue();
    this.declareCache();
  }

  /** Runs for every query, so it only adds to counters. */
  private count({ caller, outcome, ms, queuedMs, rows = 0, isSlow }: QueryReport): void {
    const totals = this.totals[caller.protocol];
    totals.outcomes[outcome]++;
    totals.seconds.observe(ms / 1000);
    totals.rows += rows;
    if (isSlow) totals.slow++;
    this.queuedSeconds.observe(queuedMs / 1000);
  }

  private declareTotals(): void {
    const { metrics, totals } = this;
    metrics.counter('perigee_queries_total', "Queries that ended, as ok or with an error's code.", () =>
      byTwoKeys(['protocol', 'outcome'], totals, ({ outcomes }) => outcomes),
    );
    metrics.histogram('perigee_query_duration_seconds', "From a query's arrival to its last byte.", () =>
      byKey('protocol', totals, ({ seconds }) => seconds),
    );
    metrics.counter('perigee_query_rows_total', 'Rows that queries returned or changed.', () =>
      byKey('protocol', totals, ({ rows }) => rows),
    );
    metrics.counter('perigee_slow_queries_total', 'Queries that took longer than --slow-query-time.', () =>
      byKey('protocol', totals, ({ slow }) => slow),
    );
  }

  private declareQueue(): void {
    const { metrics, lifecycle, settings } = this;
    const count = (hasBegun: boolean): number =>
      lifecycle.running.filter((query) => query.hasBegun === hasBegun).length;
    metrics.gauge('perigee_queries_running', 'Queries that run, or whose results are being read.', () =>
      count(true),
    );
    metrics.gauge('perigee_queries_waiting', 'Queries that wait for their turn.', () => count(false));
    metrics.gauge(
      'perigee_queries_running_limit',
      '--max-concurrent-queries.',
      () => settings.maxConcurrentQueries,
    );
    metrics.gauge('perigee_queries_waiting_limit', '--max-queued-queries.', () => settings.maxQueuedQueries);
    metrics.histogram(
      'perigee_query_wait_seconds',
      'How long queries waited for their turn.',
      () => this.queuedSeconds,
    );
    metrics.gauge('perigee_sessions', 'Open sessions, of all protocols.', () => this.sessions.count);
  }

  private declareCache(): void {
    const { metrics, cache, settings } = this;
    metrics.counter('perigee_cache_hits_total', 'Results that came from the cache.', () => cache.counts.hits);
    metrics.counter(
      'perigee_cache_misses_total',
      'Results that were looked for in vain.',
      () => cache.counts.misses,
    );
    metrics.gauge('perigee_cache_bytes', 'What the cached results take.', () =>
      byKey('tier', cache.bytes, Number),
    );
    metrics.gauge('perigee_cache_limit_bytes', '--cache-size and --cache-disk-size.', () => [
      [{ tier: 'memory' }, settings.cacheSize],
      [{ tier: 'disk' }, settings.cacheDiskSize],
    ]);
  }
}
