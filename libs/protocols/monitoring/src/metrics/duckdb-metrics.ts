import { statfs } from 'node:fs/promises';
import { type BeforeApplicationShutdown, Injectable } from '@nestjs/common';
import { Engine } from '#engine/duckdb';
import { Metrics, untilAborted } from '#platform/common';

interface Figures {
  readonly used: number;
  readonly spilled: number;
  readonly objectCache: number;
  /** As DuckDB shows it, such as `1.5 GiB`. */
  readonly memoryLimit: string;
}

export interface DuckDbMemory {
  readonly duckdbBytes: number;
  readonly duckdbLimitBytes: number;
}

/** With full names, since a macro could take a short one. */
const FIGURES = `
  SELECT system.main.sum(memory_usage_bytes)::DOUBLE AS used,
    system.main.sum(temporary_storage_bytes)::DOUBLE AS spilled,
    system.main.sum(CASE WHEN tag = 'OBJECT_CACHE' THEN memory_usage_bytes ELSE 0 END)::DOUBLE AS "objectCache",
    system.main.current_setting('memory_limit') AS "memoryLimit"
  FROM system.main.duckdb_memory()`;

const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const MEMORY_WAIT_MS = 1000;

/** DuckDB's memory and spill. They are read beside the query door, so a full queue does not hide them. */
@Injectable()
export class DuckDbMetrics implements BeforeApplicationShutdown {
  private readonly stopping: AbortController = new AbortController();
  private reading: Promise<Figures | undefined> | undefined;
  private latest: Figures | undefined;

  constructor(
    metrics: Metrics,
    private readonly engine: Engine,
  ) {
    metrics.gauge(
      'perigee_duckdb_memory_bytes',
      'What DuckDB holds in memory.',
      async () => (await this.read())?.used,
    );
    metrics.gauge(
      'perigee_duckdb_object_cache_bytes',
      "The part of DuckDB's memory that holds metadata, such as a lake's old schemas and statistics.",
      async () => (await this.read())?.objectCache,
    );
    metrics.gauge(
      'perigee_duckdb_memory_limit_bytes',
      "DuckDB's memory limit, to a tenth of its unit.",
      async () => toBytes((await this.read())?.memoryLimit),
    );
    metrics.gauge(
      'perigee_duckdb_spill_bytes',
      'What DuckDB has spilled to disk.',
      async () => (await this.read())?.spilled,
    );
    metrics.gauge(
      'perigee_spill_disk_free_bytes',
      'Free room on the disk that takes the spill.',
      async () => {
        const { bavail, bsize } = await statfs(engine.spillFolder);
        return bavail * bsize;
      },
    );
  }

  /** If DuckDB does not answer soon, what it said last. */
  async memory(): Promise<DuckDbMemory> {
    await untilAborted(this.read(), AbortSignal.timeout(MEMORY_WAIT_MS)).catch(() => undefined);
    return { duckdbBytes: this.latest?.used ?? 0, duckdbLimitBytes: toBytes(this.latest?.memoryLimit) ?? 0 };
  }

  /** The engine closes next, and no workbench may be in use then. */
  async beforeApplicationShutdown(): Promise<void> {
    this.stopping.abort();
    await this.reading?.catch(() => undefined);
  }

  /** One at a time, so that a DuckDB that hangs costs one thread however often it is scraped. */
  private async read(): Promise<Figures | undefined> {
    const { signal } = this.stopping;
    if (signal.aborted || !this.engine.isUsable) return undefined;
    return (this.reading ??= this.engine
      .withSystemConnection(signal, async (bench) => (this.latest = (await bench.rows<Figures>(FIGURES))[0]))
      .finally(() => (this.reading = undefined)));
  }
}

function toBytes(shown: string = ''): number | undefined {
  const [count, unit = ''] = shown.split(' ');
  const power = UNITS.indexOf(unit);
  return power < 0 ? undefined : Math.round(Number(count) * 1024 ** power);
}
