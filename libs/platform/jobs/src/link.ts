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
import { PatientWorker, POLL_SECONDS, RETRY_MS, type StoredJob } from './patient-worker.js';

export interface Delivery {
  readonly key: string;
  readonly json: string;
  readonly attempt: number;
  readonly report: (progress: number) => void;
}

/** A job that is `busy` or `interrupted` goes back into the queue, and the attempt does not count. */
export type Outcome = 'done' | 'failed' | 'busy' | 'interrupted';

export interface LinkOptions extends Required<QueueOptions> {
  readonly concurrency: number;
  readonly deliver: (delivery: Delivery) => Promise<Outcome>;
  readonly onError: (error: unknown) => void;
}

type BullQueue = Queue<string, void, string, string, void, string, IQueueBackend, unknown>;

/** No one reads BullMQ's log of events, which cannot be turned off. */
const EVENTS_KEPT = 100;
const PROGRESS_EVERY_MS = 250;
const GOODBYE_WAIT_MS = 1500;
const SWEPT_AT_ONCE = 20;

/** A job is dropped when it has been on this many replicas as they died: it may be what kills them. */
const DEATHS_MAX = 3;

/** One queue in BullMQ, with its worker. A job's key is its deduplication id, which BullMQ holds until the job ends. */
export class Link {
  private readonly worker: PatientWorker;
  private readonly queue: BullQueue;
  private isClosing: boolean = false;
  private hasHungUp: boolean = false;

  private constructor(
    private readonly backend: Backend,
    private readonly options: LinkOptions,
  ) {
    const { name, attempts, backoffMs, leaseMs, concurrency } = options;
    this.worker = new PatientWorker(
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
        maxStalledCount: DEATHS_MAX - 1,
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

  static async open(backend: Backend, options: LinkOptions): Promise<Link> {
    const link = new Link(backend, options);
    try {
      await link.worker.waitUntilReady();
      await link.renew();
    } catch (error) {
      await link.disconnect(link.worker.close(true));
      throw error;
    }
    link.worker.run().catch((error: unknown) => link.onError(error));
    return link;
  }

  /** As `JobQueue.add`. */
  async add(key: string, json: string): Promise<void> {
    await this.store(key, json, { id: idOf(key), replace: true, keepLastIfActive: true });
  }

  /** Adds nothing if the key has a job. */
  async offer(key: string, json: string): Promise<void> {
    await this.store(key, json, { id: idOf(key) });
  }

  /** Of all replicas' offers of this key within `windowMs`, one counts. */
  async offerOnce(key: string, json: string, windowMs: number): Promise<void> {
    await this.store(key, json, { id: `tick-${idOf(key)}`, ttl: Math.max(1, Math.floor(windowMs)) });
  }

  async progress(key: string): Promise<number | undefined> {
    const id = await this.queue.getDeduplicationJobId(idOf(key));
    return (id ? await this.queue.getJob(id) : undefined)?.progress as number | undefined;
  }

  /** Shows that this replica lives, and clears up after those that do not. */
  async maintain(): Promise<void> {
    await this.renew();
    // A replica that took this one for dead pauses its queue to remove it, and may have got no further.
    if (this.options.scope === 'replica' && (await this.queue.isPaused())) await this.queue.resume();
    await this.worker.getBackend().moveStalledJobsToWait();
    // Of two that remove one queue, the slower fails. Any other failure leaves the lease for the next round.
    for (const name of await this.backend.expiredLeases(Date.now(), SWEPT_AT_ONCE))
      await this.remove(name).catch(() => undefined);
  }

  /** `idle` tells when the jobs under way have ended. */
  async close(idle: Promise<unknown>): Promise<void> {
    this.isClosing = true;
    const closing = this.worker.close();
    await idle;
    const { name, scope } = this.options;
    await this.disconnect(scope === 'replica' ? closing.then(() => this.remove(name)) : closing);
  }

  private async process(job: StoredJob): Promise<void> {
    if (job.deduplicationId !== idOf(job.name)) return this.offer(job.name, job.data);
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
      // The successor would have to sit out every backoff of this job.
      const isSuperseded = await this.backend.hasSuccessor(this.options.name, idOf(job.name));
      throw isSuperseded ? new UnrecoverableError('superseded') : new Error('failed');
    }
  }

  private store(key: string, json: string, deduplication: JobsOptions['deduplication']): Promise<unknown> {
    // BullMQ's own ids start over when Redis loses its data, while a job that has one may still run.
    return this.queue.add(key, json, { jobId: randomUUID(), deduplication });
  }

  /** Both are written anew each time, since Redis may have lost them. */
  private async renew(): Promise<void> {
    const { name, scope, leaseMs } = this.options;
    if (scope === 'replica') await this.backend.renewLease(name, Date.now() + leaseMs);
    await this.worker.getBackend().setQueueMeta(this.queue.metaValues);
  }

  private async remove(name: string): Promise<void> {
    if (this.hasHungUp) return;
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

  private async disconnect(goodbye: Promise<void>): Promise<void> {
    this.isClosing = true;
    await Promise.race([goodbye.catch(() => undefined), sleep(GOODBYE_WAIT_MS, undefined, { ref: false })]);
    this.hasHungUp = true;
    await this.worker.halt();
    this.backend.hangUp();
  }

  private onError(error: unknown): void {
    if (!this.isClosing) this.options.onError(error);
  }
}

/** A key may be empty, or hold what has a meaning in Redis's keys. */
function idOf(key: string): string {
  return `key-${encodeURIComponent(key)}`;
}

function progressReporter(job: StoredJob): (progress: number) => void {
  let reportedAt = -Infinity;
  return (progress) => {
    if (performance.now() - reportedAt < PROGRESS_EVERY_MS) return;
    reportedAt = performance.now();
    // The job may have ended by the time that this arrives.
    job.updateProgress(progress).catch(() => undefined);
  };
}
