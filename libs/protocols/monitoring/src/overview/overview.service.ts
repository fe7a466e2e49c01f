import { Injectable } from '@nestjs/common';
import { Traffic } from '#platform/common';
import { ReplicaRegistry } from '#platform/replicas';
import { ResultCache } from '#query/cache';
import { EngineStats, LifecycleService } from '#query/pipeline';
import { LoadHistory, type LoadSample, SAMPLE_SECONDS } from './load-history.js';
import { type MemoryUsage, readMemoryUsage } from './memory-usage.js';

export interface Overview {
  readonly replica: string;
  readonly startedAt: string;
  readonly runningQueries: number;
  readonly queuedQueries: number;
  readonly connections: Readonly<Record<'http' | 'resp' | 'flight' | 'ws', number>>;
  readonly memory: MemoryUsage;
  readonly cache: Readonly<Record<'hits' | 'misses' | 'bytes', number>>;
  readonly sampleSeconds: number;
  readonly samples: readonly LoadSample[];
}

/** This replica's current load. It needs neither an admission slot nor Postgres, so it answers under overload too. */
@Injectable()
export class OverviewService {
  constructor(
    private readonly replicas: ReplicaRegistry,
    private readonly lifecycle: LifecycleService,
    private readonly traffic: Traffic,
    private readonly cache: ResultCache,
    private readonly engineStats: EngineStats,
    private readonly history: LoadHistory,
  ) {}

  async read(): Promise<Overview> {
    const memory = await readMemoryUsage(this.engineStats);
    const [{ running }, { counts, bytes }] = [this.lifecycle, this.cache];
    const runningQueries = running.filter(({ hasBegun }) => hasBegun).length;
    const { http, resp, flight, ws } = this.traffic.read();
    return {
      replica: this.replicas.name,
      startedAt: this.replicas.startedAt.toISOString(),
      runningQueries,
      queuedQueries: running.length - runningQueries,
      connections: {
        http: http.connections,
        resp: resp.connections,
        flight: flight.connections,
        ws: ws.connections,
      },
      memory,
      cache: { hits: counts.hits, misses: counts.misses, bytes: bytes.memory + bytes.disk },
      sampleSeconds: SAMPLE_SECONDS,
      samples: this.history.samples,
    };
  }
}
