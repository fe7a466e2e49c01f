import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { DomainError, type Logger, messageOf, repeat, untilAborted } from '#platform/common';
import type { Backend } from './backend.js';
import type { JobQueue, QueueOptions, Work } from './job-queue.js';
import { SerialCalls } from './serial-calls.js';
import type { BullQueue, Delivery, Outcome } from './bull-queue.js';
import type { OutageLog } from './outage-log.js';
import { startTicker } from './ticker.js';
import { checkTiming, type Timing } from './timing.js';

export interface Dependencies {
  readonly concurrency: number;
  readonly openBackend: () => Promise<Backend>;
  readonly outages: OutageLog;
  readonly logger: Logger;
}

const LEASE_MS = 30_000;
const RECOVER_EVERY_MS = 1000;

/**
 * A `JobQueue` on BullMQ. It keeps unfinished jobs, running jobs and schedules in memory too, so that it can
 * recover when the back end is down or has lost its data.
 */
export class KeyedQueue<Data> implements JobQueue<Data> {
  private readonly options: Required<QueueOptions>;
  private readonly closed: AbortController = new AbortController();
  /**
   * In a replica-scoped queue, the latest job of each key until it ends. It is added again if it gets lost.
   */
  private readonly unfinished: Map<string, { readonly json: string; readonly addedAt: number }> = new Map();
  private readonly running: Map<string, Promise<unknown>> = new Map();
  private readonly tickers: Map<string, () => void> = new Map();
  private readonly calls: SerialCalls = new SerialCalls();
  /** The keys whose scheduled job is being added right now. */
  private readonly ticking: Set<string> = new Set();
  /** For each key, the add that has not reached the back end yet. Later adds are merged into it. */
  private readonly unsent: Map<string, { json: string; readonly sent: Promise<void> }> = new Map();
  private opening: Promise<BullQueue> | undefined;
  private bull: BullQueue | undefined;
  private maintenanceLoops: (() => Promise<void>)[] | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    options: QueueOptions,
    private readonly work: Work<Data>,
    private readonly dependencies: Dependencies,
  ) {
    const name = options.scope === 'replica' ? `${options.name}-${randomUUID()}` : options.name;
    this.options = { ...options, name, leaseMs: options.leaseMs ?? LEASE_MS };
    setMaxListeners(0, this.closed.signal);
  }

  async add(key: string, data: Data): Promise<void> {
    this.closed.signal.throwIfAborted();
    const json = toJson(data);
    if (this.options.scope === 'replica') this.unfinished.set(key, { json, addedAt: performance.now() });
    const waiting = this.unsent.get(key);
    if (waiting) return Object.assign(waiting, { json }).sent;
    const forget = (): unknown => this.unsent.get(key) === unsent && this.unsent.delete(key);
    const sent: Promise<void> = this.callSerially((bull) => {
      forget();
      return bull.add(key, unsent.json);
    }).finally(forget);
    const unsent = { json, sent };
    this.unsent.set(key, unsent);
    return sent;
  }

  async repeat(key: string, timing: Timing | undefined, data: Data): Promise<void> {
    if (timing) checkTiming(timing);
    this.tickers.get(key)?.();
    this.tickers.delete(key);
    if (!timing || this.closed.signal.aborted) return;
    const json = toJson(data);
    this.tickers.set(
      key,
      startTicker(timing, (nextAt) => this.tick(key, json, nextAt)),
    );
  }

  progress(key: string): Promise<number | undefined> {
    return this.call((bull) => bull.progress(key));
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    this.closed.abort(new DomainError('unavailable', 'The server is shutting down.'));
    for (const stop of this.tickers.values()) stop();
    for (const stop of this.maintenanceLoops ?? []) void stop();
    await this.bull?.close(Promise.allSettled(this.running.values()));
  }

  private async deliver({ key, json, attempt, report }: Delivery): Promise<Outcome> {
    const { signal } = this.closed;
    if (signal.aborted) return 'interrupted';
    // This happens only if the back end has lost track of the running job.
    if (this.running.has(key)) return 'busy';
    const unfinished = this.unfinished.get(key);
    const { data } = JSON.parse(unfinished?.json ?? json) as { data: Data };
    const run = Promise.resolve().then(() => this.work({ data, attempt, signal, report }));
    this.running.set(key, run);
    let outcome: Outcome = 'done';
    try {
      await run;
    } catch (error) {
      outcome = signal.aborted ? 'interrupted' : 'failed';
      this.dependencies.logger.debug(
        { queue: this.options.name, key, reason: messageOf(error) },
        'A job failed',
      );
    }
    this.running.delete(key);
    const hasEnded = outcome === 'done' || attempt >= this.options.attempts;
    if (hasEnded && this.unfinished.get(key) === unfinished) this.unfinished.delete(key);
    return outcome;
  }

  /**
   * Adds lost jobs again. While a worker slot is free, an unfinished job that is not running is either
   * backing off or lost.
   */
  private async recover(): Promise<void> {
    if (this.running.size >= this.dependencies.concurrency) return;
    const overdue = performance.now() - RECOVER_EVERY_MS;
    for (const [key, unfinished] of this.unfinished) {
      if (unfinished.addedAt > overdue || this.running.has(key) || this.unsent.has(key)) continue;
      await this.callSerially(async (bull) => {
        if (this.unfinished.get(key) === unfinished && !this.running.has(key))
          await bull.addIfAbsent(key, unfinished.json);
      });
    }
  }

  private tick(key: string, json: string, nextAt: number): void {
    if (this.ticking.has(key)) return;
    this.ticking.add(key);
    void this.callSerially((bull) =>
      this.options.scope === 'replica'
        ? bull.addIfAbsent(key, json)
        : bull.addOncePerWindow(key, json, (nextAt - Date.now()) / 2),
    )
      .catch(ignore)
      .finally(() => this.ticking.delete(key));
  }

  private callSerially(use: (bull: BullQueue) => Promise<void>): Promise<void> {
    return this.calls.run(() => this.call(use));
  }

  private async call<T>(use: (bull: BullQueue) => Promise<T>): Promise<T> {
    const { signal } = this.closed;
    signal.throwIfAborted();
    this.maintenanceLoops ??= [
      repeat(RECOVER_EVERY_MS, () => this.recover(), ignore),
      repeat(this.options.leaseMs / 6, () => this.call((bull) => bull.maintain()), ignore),
    ];
    try {
      this.opening ??= this.openBullQueue();
      const outcome = await untilAborted(this.opening.then(use), signal);
      this.dependencies.outages.recordSuccess();
      return outcome;
    } catch (error) {
      throw this.dependencies.outages.recordFailure(error);
    }
  }

  private async openBullQueue(): Promise<BullQueue> {
    const { concurrency, openBackend, outages } = this.dependencies;
    try {
      const { BullQueue } = await import('./bull-queue.js');
      const bull = await BullQueue.open(await openBackend(), {
        ...this.options,
        concurrency,
        deliver: (delivery) => this.deliver(delivery),
        onError: (error) => outages.recordFailure(error),
      });
      if (this.closed.signal.aborted) await bull.close(Promise.resolve());
      return (this.bull = bull);
    } catch (error) {
      this.opening = undefined;
      throw error;
    }
  }
}

/** Wraps the data in an object, so that `undefined` survives the round trip. */
function toJson(data: unknown): string {
  return JSON.stringify({ data });
}

/** For failures that `OutageLog` has already logged. */
function ignore(): void {}
