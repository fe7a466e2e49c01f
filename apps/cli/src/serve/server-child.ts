import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import type { Settings } from '#platform/config';
import type { Failure } from '#platform/incidents';
import {
  HEARTBEAT_EVERY_MS,
  type Ports,
  type StartOptions,
  stopDeadlineMs,
  type ToParent,
  type ToServer,
} from './messages.js';

/** Each running call into DuckDB holds one of libuv's threads, whose number is fixed when a process starts. */
const POOL_THREADS_MIN = 48;
/** Extra threads for health checks, clean-up, file I/O and DNS look-ups. */
const SPARE_THREADS = 12;

/**
 * Limits the per-thread caches of DuckDB's jemalloc, which otherwise grow to nearly 1 MB each. Excluding size classes
 * from the caches instead would be slower.
 */
const DUCKDB_MALLOC_OPTIONS = 'tcache_nslots_large:2,tcache_nslots_small_min:4,tcache_nslots_small_max:20';

/**
 * Node 20 has no compiler between its baseline and its optimising one, and would run the first few thousand queries
 * slowly. This makes it optimise sooner. Later releases of V8 have that compiler, and lack this option.
 */
const V8_OPTIONS = process.versions.v8.startsWith('11.') ? ['--interrupt-budget=15000'] : [];

/** A count and not a deadline, so that a laptop that wakes from sleep does not look like a hung server. */
const MISSED_HEARTBEATS_MAX = 60;

/** Extra time after the server's own stop deadline, which it can enforce only while its event loop runs. */
const KILL_AFTER_DEADLINE_MS = 2000;

export interface Exit {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
}

/** The parent's handle on one server process. */
export class ServerChild {
  readonly exited: Promise<Exit>;
  hasRunStartupSql: boolean = false;
  /** Set once it is ready. */
  ports: Ports | undefined;
  /** Whether it has been asked to stop, by us or by a signal of its own. */
  isStopping: boolean = false;
  /** Why we killed it, if we did. */
  killedFor: Failure | undefined;
  private readonly process: ChildProcess;
  private missedHeartbeats: number = 0;

  constructor(private readonly options: StartOptions) {
    this.process = fork(new URL('server-process.js', import.meta.url), {
      env: environmentFor(options.settings),
      execArgv: [...process.execArgv, ...V8_OPTIONS],
      serialization: 'advanced',
    });
    this.process.on('message', (message: ToParent) => this.receive(message));
    const heartbeatCheck = setInterval(() => {
      if (++this.missedHeartbeats > MISSED_HEARTBEATS_MAX)
        this.kill({
          cause: 'unresponsive',
          detail: 'The server did not answer its parent process for a minute.',
        });
    }, HEARTBEAT_EVERY_MS);
    this.exited = once(this.process, 'close')
      .then(([code, signal]) => ({ code, signal }) as Exit)
      .finally(() => clearInterval(heartbeatCheck));
    this.send({ kind: 'start', options });
  }

  stop(): void {
    this.send({ kind: 'stop' });
    this.enforceStop();
  }

  kill(reason: Failure): void {
    this.killedFor ??= reason;
    this.process.kill('SIGKILL');
  }

  private receive(message: ToParent): void {
    this.missedHeartbeats = 0;
    if (message.kind === 'startup-sql-done') this.hasRunStartupSql = true;
    else if (message.kind === 'ready') this.ports = message.ports;
    else if (message.kind === 'stopping') this.enforceStop();
  }

  private enforceStop(): void {
    if (this.isStopping) return;
    this.isStopping = true;
    const reason: Failure = {
      cause: 'stop_timeout',
      detail: 'The server did not stop in time, and was killed.',
    };
    setTimeout(
      () => this.kill(reason),
      stopDeadlineMs(this.options.settings) + KILL_AFTER_DEADLINE_MS,
    ).unref();
  }

  private send(message: ToServer): void {
    // Sending fails only if the process has ended, and `exited` reports that.
    this.process.send(message, () => undefined);
  }
}

function environmentFor({ maxConcurrentQueries, maxConcurrentJobs }: Settings): NodeJS.ProcessEnv {
  // Sources and schedules each run that many jobs.
  const needed = maxConcurrentQueries + 2 * Math.max(2, maxConcurrentJobs) + SPARE_THREADS;
  const threads = Math.max(POOL_THREADS_MIN, needed, Number(process.env.UV_THREADPOOL_SIZE) || 0);
  return {
    DUCKDB_JE_MALLOC_CONF: DUCKDB_MALLOC_OPTIONS,
    ...process.env,
    UV_THREADPOOL_SIZE: String(threads),
  };
}
