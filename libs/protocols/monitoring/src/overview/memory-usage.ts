import { untilAborted } from '#platform/common';
import type { EngineStats } from '#query/pipeline';

export interface MemoryUsage {
  readonly residentBytes: number;
  readonly duckdbBytes: number;
  readonly duckdbLimitBytes: number;
}

const READ_TIMEOUT_MS = 1000;

/** If DuckDB does not answer in time, its figures are those of the last successful read. */
export async function readMemoryUsage(stats: EngineStats): Promise<MemoryUsage> {
  await untilAborted(stats.readMemory(), AbortSignal.timeout(READ_TIMEOUT_MS)).catch(() => undefined);
  const { usedBytes = 0, limitBytes = 0 } = stats.latestMemory ?? {};
  return { residentBytes: process.memoryUsage.rss(), duckdbBytes: usedBytes, duckdbLimitBytes: limitBytes };
}
