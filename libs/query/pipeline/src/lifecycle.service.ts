import { Inject, Injectable } from '@nestjs/common';
import { Engine } from '#engine/duckdb';
import { DomainError, type Logger, LOGGER, type Protocol, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { restarting, Watchdog } from '#query/recovery';
import { ResultCache } from './cache/result-cache.js';
import type { RunningQuery } from './running-query.js';
import { SessionsService } from './sessions.service.js';

export type Phase = 'starting' | 'incomplete' | 'ready' | 'leaving' | 'stopping' | 'broken';

/** What follows the start-up SQL. Until it is complete the server takes queries, but does not call itself ready. */
export interface Preload {
  readonly run: () => Promise<void>;
  readonly isComplete: () => boolean;
}

/** Opens the query door once the engine is ready, and closes it gently. */
@Injectable()
export class LifecycleService {
  private stage: Exclude<Phase, 'broken'> = 'starting';
  private lastProtocol: Protocol | undefined;
  private isComplete: () => boolean = () => false;
  private readonly queries: Map<RunningQuery, Promise<unknown>> = new Map();
  private readonly waitingForStart: Set<() => void> = new Set();

  constructor(
    private readonly engine: Engine,
    private readonly watchdog: Watchdog,
    private readonly sessions: SessionsService,
    private readonly cache: ResultCache,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  get phase(): Phase {
    // Never back: a source that is added later must not take every replica out of service.
    if (this.stage === 'incomplete' && this.isComplete()) this.stage = 'ready';
    return this.watchdog.isBroken ? 'broken' : this.stage;
  }

  get running(): RunningQuery[] {
    return [...this.queries.keys()];
  }

  get engineVersion(): string {
    return this.engine.version;
  }

  /** The ports are open by now, so that health checks pass during a long load. Queries wait for this. */
  async start(preload: Preload): Promise<void> {
    await preload.run();
    [this.stage, this.isComplete] = [preload.isComplete() ? 'ready' : 'incomplete', preload.isComplete];
    for (const wake of this.waitingForStart) wake();
  }

  /** Runs `work`, and counts it among what a shutdown waits for. */
  async track<T>(query: RunningQuery, work: () => Promise<T>): Promise<T> {
    const { protocol } = query.caller;
    if (this.stage === 'stopping' || protocol !== (this.lastProtocol ?? protocol)) throw shuttingDown();
    if (this.watchdog.isBroken) throw restarting();
    const outcome = work();
    this.queries.set(query, outcome);
    try {
      return await outcome;
    } finally {
      this.queries.delete(query);
    }
  }

  async untilStarted(signal: AbortSignal): Promise<void> {
    if (this.stage !== 'starting') return;
    const { queueTimeout } = this.settings;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waitingForStart.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, queueTimeout);
      this.waitingForStart.add(wake);
      signal.addEventListener('abort', wake);
    });
    signal.throwIfAborted();
    if (this.stage === 'starting')
      throw new DomainError(
        'unavailable',
        'The server is still running its start-up SQL, or loading sources.',
      );
  }

  /** It goes on taking queries, but tells proxies to send no more. */
  leave(): void {
    this.stage = 'leaving';
  }

  /** The grace period has begun for the others. */
  admitOnly(protocol: Protocol): void {
    this.lastProtocol = protocol;
  }

  /** Admits no more, lets running queries finish within the grace period, and closes every session. */
  async stop(graceMs: number): Promise<void> {
    this.stage = 'stopping';
    for (const query of this.queries.keys()) if (!query.hasBegun) query.cancel(shuttingDown());
    const grace = setTimeout(() => {
      this.logger.warn(
        { queries: this.queries.size },
        'Interrupting the queries that outlasted the grace period',
      );
      for (const query of this.queries.keys()) query.cancel(shuttingDown());
    }, graceMs);
    await Promise.allSettled(this.queries.values());
    clearTimeout(grace);
    await this.sessions.closeAll(shuttingDown());
    await this.cache.settle();
  }
}

function shuttingDown(): DomainError {
  return new DomainError('unavailable', 'The server is shutting down.');
}
