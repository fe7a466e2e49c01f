import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { QueryRecorder } from '#query/pipeline';
import { DuckDbMetrics } from '../metrics/duckdb-metrics.js';
import { Interval, type IntervalTotals } from './interval.js';

export interface LoadSample extends IntervalTotals {
  /** The end of its interval. */
  readonly at: string;
  readonly residentBytes: number;
  readonly duckdbBytes: number;
}

export const SAMPLE_SECONDS = 5;
const SAMPLES_MAX = (30 * 60) / SAMPLE_SECONDS;

/** The last half hour of this replica's load. */
@Injectable()
export class History implements OnModuleInit, OnModuleDestroy {
  private readonly interval: Interval = new Interval();
  private timer: NodeJS.Timeout | undefined;
  private kept: readonly LoadSample[] = [];

  constructor(
    recorder: QueryRecorder,
    private readonly duckdb: DuckDbMetrics,
  ) {
    recorder.observe(({ ms, outcome }) => this.interval.add(ms, outcome !== 'ok'));
  }

  /** Oldest first. */
  get samples(): readonly LoadSample[] {
    return this.kept;
  }

  onModuleInit(): void {
    this.timer = setInterval(() => void this.sample(), SAMPLE_SECONDS * 1000).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  private async sample(): Promise<void> {
    const [at, totals] = [new Date().toISOString(), this.interval.close()];
    const { duckdbBytes } = await this.duckdb.memory();
    const sample = { at, ...totals, residentBytes: process.memoryUsage.rss(), duckdbBytes };
    this.kept = [...this.kept, sample].slice(-SAMPLES_MAX);
  }
}
