import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { EngineStats, QueryRecorder } from '#query/pipeline';
import { IntervalStats, type IntervalTotals } from './interval-stats.js';
import { readMemoryUsage } from './memory-usage.js';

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
export class LoadHistory implements OnModuleInit, OnModuleDestroy {
  private readonly interval: IntervalStats = new IntervalStats();
  private timer: NodeJS.Timeout | undefined;
  private recent: readonly LoadSample[] = [];

  constructor(
    recorder: QueryRecorder,
    private readonly engineStats: EngineStats,
  ) {
    recorder.observe(({ ms, outcome }) => this.interval.add(ms, outcome !== 'ok'));
  }

  /** Oldest first. */
  get samples(): readonly LoadSample[] {
    return this.recent;
  }

  onModuleInit(): void {
    this.timer = setInterval(() => void this.sample(), SAMPLE_SECONDS * 1000).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  private async sample(): Promise<void> {
    const [at, totals] = [new Date().toISOString(), this.interval.takeTotals()];
    const { residentBytes, duckdbBytes } = await readMemoryUsage(this.engineStats);
    const sample = { at, ...totals, residentBytes, duckdbBytes };
    this.recent = [...this.recent, sample].slice(-SAMPLES_MAX);
  }
}
