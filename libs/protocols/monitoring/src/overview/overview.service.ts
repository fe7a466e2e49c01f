import { Injectable } from '@nestjs/common';
import { Traffic } from '#platform/common';
import { ReplicaRegistry } from '#platform/replicas';
import { LifecycleService, ResultCache } from '#query/pipeline';
import { type DuckDbMemory, DuckDbMetrics } from '../metrics/duckdb-metrics.js';
import { History, type LoadSample, SAMPLE_SECONDS } from './history.js';

export interface Overview {
  readonly replica: string;
  readonly startedAt: string;
  readonly runningQueries: number;
  readonly queuedQueries: number;
  readonly connections: Readonly<Record<'http' | 'resp' | 'flight' | 'ws', number>>;
  readonly memory: DuckDbMemory & { readonly residentBytes: number };
  readonly cache: Readonly<Record<'hits' | 'misses' | 'bytes', number>>;
  readonly sampleSeconds: number;
  readonly samples: readonly LoadSample[];
}

/** This replica at a glance. Nothing here passes the query door or asks Postgres. */
@Injectable()
export class OverviewService {
  constructor(
    private readonly replicas: ReplicaRegistry,
    private readonly lifecycle: LifecycleService,
    private readonly traffic: Traffic,
    private readonly cache: ResultCache,
    private readonly duckdb: DuckDbMetrics,
    private readonly history: History,
  ) {}

  async read(): Promise<Overview> {
    const memory = { residentBytes: process.memoryUsage.rss(), ...(await this.duckdb.memory()) };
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
