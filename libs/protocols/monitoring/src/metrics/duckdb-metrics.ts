import { statfs } from 'node:fs/promises';
import { Injectable } from '@nestjs/common';
import { Metrics } from '#platform/common';
import { EngineStats } from '#query/pipeline';

/** DuckDB's memory and spill. */
@Injectable()
export class DuckDbMetrics {
  constructor(metrics: Metrics, stats: EngineStats) {
    metrics.gauge(
      'perigee_duckdb_memory_bytes',
      'What DuckDB holds in memory.',
      async () => (await stats.readMemory())?.usedBytes,
    );
    metrics.gauge(
      'perigee_duckdb_object_cache_bytes',
      "The part of DuckDB's memory that holds metadata, such as a lake's old schemas and statistics.",
      async () => (await stats.readMemory())?.objectCacheBytes,
    );
    metrics.gauge(
      'perigee_duckdb_memory_limit_bytes',
      "DuckDB's memory limit, to a tenth of its unit.",
      async () => (await stats.readMemory())?.limitBytes,
    );
    metrics.gauge(
      'perigee_duckdb_spill_bytes',
      'What DuckDB has spilled to disk.',
      async () => (await stats.readMemory())?.spilledBytes,
    );
    metrics.gauge(
      'perigee_spill_disk_free_bytes',
      'Free room on the disk that takes the spill.',
      async () => {
        const { bavail, bsize } = await statfs(stats.spillFolder);
        return bavail * bsize;
      },
    );
  }
}
