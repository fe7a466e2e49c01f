import { readdir, readFile } from 'node:fs/promises';
import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { Histogram, Metrics } from '#platform/common';

const LAG_CHECK_EVERY_MS = 100;
const LAG_SECONDS = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

/** Process metrics under Prometheus's usual names. prom-client's default collectors start monitors that cannot be stopped. */
@Injectable()
export class ProcessMetrics implements OnModuleInit, OnApplicationShutdown {
  private readonly lag: Histogram = new Histogram(LAG_SECONDS);
  private timer: NodeJS.Timeout | undefined;

  constructor(metrics: Metrics) {
    metrics.counter('process_cpu_seconds_total', 'CPU time of all threads.', cpuSeconds);
    metrics.gauge(
      'process_start_time_seconds',
      'When the process started.',
      () => performance.timeOrigin / 1000,
    );
    metrics.gauge('process_resident_memory_bytes', "Memory in use, with DuckDB's.", () =>
      process.memoryUsage.rss(),
    );
    metrics.gauge('perigee_process_memory_limit_bytes', "The limit of the process's container.", memoryLimit);
    metrics.gauge('nodejs_heap_size_used_bytes', "JavaScript's heap.", () => process.memoryUsage().heapUsed);
    metrics.gauge(
      'nodejs_external_memory_bytes',
      "JavaScript's buffers.",
      () => process.memoryUsage().external,
    );
    metrics.gauge(
      'process_open_fds',
      'Open files and sockets.',
      async () => (await readdir('/dev/fd')).length,
    );
    metrics.gauge('process_max_fds', 'The limit of open files and sockets.', fileLimit);
    metrics.histogram(
      'perigee_event_loop_lag_seconds',
      'How late a timer fires, ten times a second.',
      () => this.lag,
    );
  }

  onModuleInit(): void {
    let last = performance.now();
    this.timer = setInterval(() => {
      const now = performance.now();
      this.lag.observe(Math.max(0, now - last - LAG_CHECK_EVERY_MS) / 1000);
      last = now;
    }, LAG_CHECK_EVERY_MS).unref();
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
  }
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Without a limit, Node gives 0 or a number near 2^64. */
function memoryLimit(): number | undefined {
  const bytes = process.constrainedMemory();
  return bytes > 0 && bytes < Number.MAX_SAFE_INTEGER ? bytes : undefined;
}

async function fileLimit(): Promise<number | undefined> {
  if (process.platform !== 'linux') return undefined;
  const soft = /^Max open files +(\d+)/m.exec(await readFile('/proc/self/limits', 'utf8'))?.[1];
  return soft === undefined ? undefined : Number(soft);
}
