import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  DelayedError,
  type IQueueBackend,
  type JobsOptions,
  Queue,
  UnrecoverableError,
  WaitingError,
} from 'bullmq';
import type { Backend } from './backend.js';
import type { QueueOptions } from './job-queue.js';
import { POLL_SECONDS, ResilientWorker, RETRY_MS, type StoredJob } from './resilient-worker.js';

export interface Delivery {
  readonly key: string;
  readonly json: string;
  readonly attempt: number;
  readonly report: (progress: number) => void;
}

/** A `busy` or `interrupted` job returns to the queue without using up an attempt. */
export type Outcome = 'done' | 'failed' | 'busy' | 'interrupted';

export interface BullQueueOptions extends Required<QueueOptions> {
  readonly concurrency: number;
  readonly deliver: (delivery: Delivery) => Promise<Outcome>;
  readonly onError: (error: unknown) => void;
}

type TextQueue = Queue<string, void, string, string, void, string, IQueueBackend, unknown>;

/** BullMQ's event stream is unused, but cannot be turned off. */
const EVENTS_KEPT = 100;
const PROGRESS_EVERY_MS = 250;
const CLOSE_WAIT_MS = 1500;
const EXPIRED_LEASES_BATCH = 20;

/** A job is dropped after this many replicas have died while running it, since it may be the cause. */
const STALLS_MAX = 3;

/** One queue in BullMQ, with its worker. A job's key is its deduplication id, which BullMQ holds until the job ends. */
export class BullQueue {
  private readonly worker: ResilientWorker;
  private readonly queue: TextQueue;
  private isClosing: boolean = false;
  private isDisconnected: boolean = false;

  private constructor(
    private readonly backend: Backend,
    private readonly options: BullQueueOptions,
  ) {
    const { name, attempts, backoffMs, leaseMs, concurrency } = options;
    this.worker = new ResilientWorker(
      name,
      (job) => this.process(job),
      {
        ...backend.options,
        autorun: false,
        concurrency,
        drainDelay: POLL_SECONDS,
        runRetryDelay: RETRY_MS,
        lockDuration: leaseMs,
        // `maintain` looks for stalled jobs. BullMQ's own timer would outlive `close` during an outage.
        skipStalledCheck: true,
        stalledInterval: Math.ceil(leaseMs / 4),
        maxStalledCount: STALLS_MAX - 1,
      },
      backend.createBackend,
    );
    this.queue = new Queue(
      name,
      {
        ...backend.options,
        skipMetasUpdate: true,
        streams: { events: { maxLen: EVENTS_KEPT } },
        defaultJobOptions: {
          attempts,
          backoff: { type: 'exponential', delay: backoffMs },
          removeOnComplete: true,
          removeOnFail: true,
          stackTraceLimit: 0,
        },
      },
      () => this.worker.getBackend(),
    );
    this.worker.on('error', (error) => this.onError(error));
    this.queue.on('error', (error) => this.onError(error));
  }

  static async open(backend: Backend, options: BullQueueOptions): Promise<BullQueue> {
    const bull = new BullQueue(backend, options);
    try {
      await bull.worker.waitUntilReady();
      await bull.renew();
    } catch (error) {
      await bull.disconnect(bull.worker.close(true));
      throw error;
    }
    bull.worker.run().catch((error: unknown) => bull.onError(error));
    return bull;
  }

  /** See `JobQueue.add`. */
  async add(key: string, json: string): Promise<void> {
    await this.store(key, json, { id: idOf(key), replace: true, keepLastIfActive: true });
  }

  /** Adds a job unless the key already has one. */
  async addIfAbsent(key: string, json: string): Promise<void> {
    await this.store(key, json, { id: idOf(key) });
  }

  /** Like `addIfAbsent`, but only the first call from any replica within `windowMs` has an effect. */
  async addOncePerWindow(key: string, json: string, windowMs: number): Promise<void> {
    await this.store(key, json, { id: `tick-${idOf(key)}`, ttl: Math.max(1, Math.floor(windowMs)) });
  }

  async progress(key: string): Promise<number | undefined> {
    const id = await this.queue.getDeduplicationJobId(idOf(key));
    return (id ? await this.queue.getJob(id) : undefined)?.progress as number | undefined;
  }

  /** Renews this replica's lease, and cleans up after dead replicas. */
  async maintain(): Promise<void> {
    await this.renew();
    // A replica that wrongly took this one for dead pauses the queue before removing it, and may have stopped
    // there.
    if (this.options.scope === 'replica' && (await this.queue.isPaused())) await this.queue.resume();
    await this.worker.getBackend().moveStalledJobsToWait();
    // If two replicas remove the same queue, the slower one fails. After any other failure, the lease remains
    // and the next round tries again.
    for (const name of await this.backend.expiredLeases(Date.now(), EXPIRED_LEASES_BATCH))
      await this.remove(name).catch(() => undefined);
  }

  /** `idle` resolves when the running jobs have ended. */
  async close(idle: Promise<unknown>): Promise<void> {
    this.isClosing = true;
    const closing = this.worker.close();
    await idle;
    const { name, scope } = this.options;
    await this.disconnect(scope === 'replica' ? closing.then(() => this.remove(name)) : closing);
  }

  private async process(job: StoredJob): Promise<void> {
    if (job.deduplicationId !== idOf(job.name)) return this.addIfAbsent(job.name, job.data);
    const outcome = await this.options.deliver({
      key: job.name,
      json: job.data,
      attempt: job.attemptsMade + 1,
      report: progressReporter(job),
    });
    if (outcome === 'busy') {
      await job.moveToDelayed(Date.now() + RETRY_MS, job.token);
      throw new DelayedError();
    }
    if (outcome === 'interrupted') {
      await job.moveToWait(job.token);
      throw new WaitingError();
    }
    if (outcome === 'failed') {
      // Do not retry if a follow-up job exists: it would have to wait out every backoff of this one.
      const isSuperseded = await this.backend.hasSuccessor(this.options.name, idOf(job.name));
      throw isSuperseded ? new UnrecoverableError('superseded') : new Error('failed');
    }
  }

  private store(key: string, json: string, deduplication: JobsOptions['deduplication']): Promise<unknown> {
    // BullMQ's sequential ids restart when Redis loses its data, and could collide with a job that is still
    // running.
    return this.queue.add(key, json, { jobId: randomUUID(), deduplication });
  }

  /** Rewrites the lease and the queue's metadata each time, since Redis may have lost them. */
  private async renew(): Promise<void> {
    const { name, scope, leaseMs } = this.options;
    if (scope === 'replica') await this.backend.renewLease(name, Date.now() + leaseMs);
    await this.worker.getBackend().setQueueMeta(this.queue.metaValues);
  }

  private async remove(name: string): Promise<void> {
    if (this.isDisconnected) return;
    const { options, createBackend } = this.backend;
    const queue = new Queue(name, { ...options, skipMetasUpdate: true }, createBackend);
    queue.on('error', (error) => this.onError(error));
    try {
      await queue.obliterate({ force: true });
      await this.backend.endLease(name);
    } finally {
      await queue.close();
    }
  }

  private async disconnect(closing: Promise<void>): Promise<void> {
    this.isClosing = true;
    await Promise.race([closing.catch(() => undefined), sleep(CLOSE_WAIT_MS, undefined, { ref: false })]);
    this.isDisconnected = true;
    await this.worker.stopLockRenewal();
    this.backend.disconnect();
  }

  private onError(error: unknown): void {
    if (!this.isClosing) this.options.onError(error);
  }
}

/** Encodes a key, which may be empty or contain characters that are special in Redis keys. */
function idOf(key: string): string {
  return `key-${encodeURIComponent(key)}`;
}

function progressReporter(job: StoredJob): (progress: number) => void {
  let reportedAt = -Infinity;
  return (progress) => {
    if (performance.now() - reportedAt < PROGRESS_EVERY_MS) return;
    reportedAt = performance.now();
    // The job may have ended by the time the update arrives.
    job.updateProgress(progress).catch(() => undefined);
  };
}
