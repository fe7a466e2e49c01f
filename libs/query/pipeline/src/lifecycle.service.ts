import { Inject, Injectable } from '@nestjs/common';
import { Engine } from '#engine/duckdb';
import { DomainError, type Logger, LOGGER, type Protocol, SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ResultCache } from '#query/cache';
import { restarting, Watchdog } from '#query/recovery';
import type { RunningQuery } from './running-query.js';
import { SessionsService } from './sessions/sessions.service.js';

export type Phase = 'starting' | 'incomplete' | 'ready' | 'leaving' | 'stopping' | 'broken';

/** The loading of sources, after the start-up SQL. Until it is complete the server takes queries, but does not call itself ready. */
export interface Preload {
  readonly run: () => Promise<void>;
  readonly isComplete: () => boolean;
}

/** Lets queries into the pipeline once the engine is ready, and drains it at a shutdown. */
@Injectable()
export class LifecycleService {
  private stage: Exclude<Phase, 'broken'> = 'starting';
  private onlyProtocol: Protocol | undefined;
  private isComplete: () => boolean = () => false;
  private readonly queries: Set<RunningQuery> = new Set();
  private onDrained: (() => void) | undefined;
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
    // It never goes back to incomplete: a source that is added later must not take every replica out of service.
    if (this.stage === 'incomplete' && this.isComplete()) this.stage = 'ready';
    return this.watchdog.isBroken ? 'broken' : this.stage;
  }

  get isStarting(): boolean {
    return this.stage === 'starting';
  }

  get running(): RunningQuery[] {
    return [...this.queries];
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

  /** Counts the query among those that a shutdown waits for, or throws if the server takes none now. */
  add(query: RunningQuery): void {
    const { protocol } = query.caller;
    if (this.stage === 'stopping' || protocol !== (this.onlyProtocol ?? protocol)) throw shuttingDown();
    if (this.watchdog.isBroken) throw restarting();
    this.queries.add(query);
  }

  remove(query: RunningQuery): void {
    this.queries.delete(query);
    if (this.queries.size === 0) this.onDrained?.();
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

  /** The server goes on taking queries, but tells proxies to send no more. */
  leave(): void {
    this.stage = 'leaving';
  }

  /** Refuses new queries on every other protocol, whose grace period has begun. */
  admitOnly(protocol: Protocol): void {
    this.onlyProtocol = protocol;
  }

  /** Admits no more, lets running queries finish within the grace period, and closes every session. */
  async stop(graceMs: number): Promise<void> {
    this.stage = 'stopping';
    for (const query of this.queries) if (!query.hasBegun) query.cancel(shuttingDown());
    const grace = setTimeout(() => {
      this.logger.warn(
        { queries: this.queries.size },
        'Interrupting the queries that outlasted the grace period',
      );
      for (const query of this.queries) query.cancel(shuttingDown());
    }, graceMs);
    if (this.queries.size > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    clearTimeout(grace);
    await this.sessions.closeAll(shuttingDown());
    await this.cache.settle();
  }
}

function shuttingDown(): DomainError {
  return new DomainError('unavailable', 'The server is shutting down.');
}
