import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { DomainError, type Logger, messageOf, repeat, untilAborted } from '#platform/common';
import type { Backend } from './backend.js';
import type { JobQueue, QueueOptions, Work } from './job-queue.js';
import { Line } from './line.js';
import type { Delivery, Link, Outcome } from './link.js';
import type { Outages } from './outages.js';
import { startTicker } from './ticker.js';
import { checkTiming, type Timing } from './timing.js';

export interface Surroundings {
  readonly concurrency: number;
  readonly openBackend: () => Promise<Backend>;
  readonly outages: Outages;
  readonly logger: Logger;
}

const LEASE_MS = 30_000;
const RECOVER_EVERY_MS = 1000;

/** What a replica knows of a queue that BullMQ may not: the jobs that it is owed, those that run, and the timings. */
export class KeyedQueue<Data> implements JobQueue<Data> {
  private readonly options: Required<QueueOptions>;
  private readonly closed: AbortController = new AbortController();
  /** In a replica's queue, the last job added for each key until it has ended. A back end can lose it, or be down. */
  private readonly owed: Map<string, { readonly json: string; readonly addedAt: number }> = new Map();
  private readonly running: Map<string, Promise<unknown>> = new Map();
  private readonly tickers: Map<string, () => void> = new Map();
  private readonly line: Line = new Line();
  /** The keys whose time has come, and whose job is on its way. */
  private readonly ticking: Set<string> = new Set();
  /** The add of each key that still waits for its turn, which later ones join. */
  private readonly unsent: Map<string, { json: string; readonly sent: Promise<void> }> = new Map();
  private opening: Promise<Link> | undefined;
  private link: Link | undefined;
  private chores: (() => Promise<void>)[] | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    options: QueueOptions,
    private readonly work: Work<Data>,
    private readonly around: Surroundings,
  ) {
    const name = options.scope === 'replica' ? `${options.name}-${randomUUID()}` : options.name;
    this.options = { ...options, name, leaseMs: options.leaseMs ?? LEASE_MS };
    setMaxListeners(0, this.closed.signal);
  }

  async add(key: string, data: Data): Promise<void> {
    this.closed.signal.throwIfAborted();
    const json = toJson(data);
    if (this.options.scope === 'replica') this.owed.set(key, { json, addedAt: performance.now() });
    const waiting = this.unsent.get(key);
    if (waiting) return Object.assign(waiting, { json }).sent;
    const leave = (): unknown => this.unsent.get(key) === unsent && this.unsent.delete(key);
    const sent: Promise<void> = this.callInTurn((link) => {
      leave();
      return link.add(key, unsent.json);
    }).finally(leave);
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
    return this.call((link) => link.progress(key));
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    this.closed.abort(new DomainError('unavailable', 'The server is shutting down.'));
    for (const stop of this.tickers.values()) stop();
    for (const stop of this.chores ?? []) void stop();
    await this.link?.close(Promise.allSettled(this.running.values()));
  }

  private async deliver({ key, json, attempt, report }: Delivery): Promise<Outcome> {
    const { signal } = this.closed;
    if (signal.aborted) return 'interrupted';
    // Only a back end that has lost track of a job hands out another of its key.
    if (this.running.has(key)) return 'busy';
    const owed = this.owed.get(key);
    const { data } = JSON.parse(owed?.json ?? json) as { data: Data };
    const run = Promise.resolve().then(() => this.work({ data, attempt, signal, report }));
    this.running.set(key, run);
    let outcome: Outcome = 'done';
    try {
      await run;
    } catch (error) {
      outcome = signal.aborted ? 'interrupted' : 'failed';
      this.around.logger.debug({ queue: this.options.name, key, reason: messageOf(error) }, 'A job failed');
    }
    this.running.delete(key);
    const hasEnded = outcome === 'done' || attempt >= this.options.attempts;
    if (hasEnded && this.owed.get(key) === owed) this.owed.delete(key);
    return outcome;
  }

  /** With a slot free, a job that is owed and does not run is either backing off or lost. */
  private async recover(): Promise<void> {
    if (this.running.size >= this.around.concurrency) return;
    const overdue = performance.now() - RECOVER_EVERY_MS;
    for (const [key, owed] of this.owed) {
      if (owed.addedAt > overdue || this.running.has(key) || this.unsent.has(key)) continue;
      await this.callInTurn(async (link) => {
        if (this.owed.get(key) === owed && !this.running.has(key)) await link.offer(key, owed.json);
      });
    }
  }

  private tick(key: string, json: string, nextAt: number): void {
    if (this.ticking.has(key)) return;
    this.ticking.add(key);
    void this.callInTurn((link) =>
      this.options.scope === 'replica'
        ? link.offer(key, json)
        : link.offerOnce(key, json, (nextAt - Date.now()) / 2),
    )
      .catch(ignore)
      .finally(() => this.ticking.delete(key));
  }

  private callInTurn(use: (link: Link) => Promise<void>): Promise<void> {
    return this.line.join(() => this.call(use));
  }

  private async call<T>(use: (link: Link) => Promise<T>): Promise<T> {
    const { signal } = this.closed;
    signal.throwIfAborted();
    this.chores ??= [
      repeat(RECOVER_EVERY_MS, () => this.recover(), ignore),
      repeat(this.options.leaseMs / 6, () => this.call((link) => link.maintain()), ignore),
    ];
    try {
      this.opening ??= this.openLink();
      const outcome = await untilAborted(this.opening.then(use), signal);
      this.around.outages.noteSuccess();
      return outcome;
    } catch (error) {
      throw this.around.outages.noteFailure(error);
    }
  }

  private async openLink(): Promise<Link> {
    const { concurrency, openBackend, outages } = this.around;
    try {
      const { Link } = await import('./link.js');
      const link = await Link.open(await openBackend(), {
        ...this.options,
        concurrency,
        deliver: (delivery) => this.deliver(delivery),
        onError: (error) => outages.noteFailure(error),
      });
      if (this.closed.signal.aborted) await link.close(Promise.resolve());
      return (this.link = link);
    } catch (error) {
      this.opening = undefined;
      throw error;
    }
  }
}

/** Wrapped, so that `undefined` comes back as it went. */
function toJson(data: unknown): string {
  return JSON.stringify({ data });
}

/** For failures that `Outages` has logged. */
function ignore(): void {}
