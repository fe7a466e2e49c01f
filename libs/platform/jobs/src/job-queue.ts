import type { Timing } from './timing.js';

export interface QueueOptions {
  readonly name: string;
  /**
   * A `replica` queue is private to this process and starts empty. A `cluster` job runs on any one replica.
   */
  readonly scope: 'replica' | 'cluster';
  readonly attempts: number;
  /** Doubles with each attempt. */
  readonly backoffMs: number;
  /** How long after its last heartbeat a replica counts as dead, and loses its jobs and queues. */
  readonly leaseMs?: number;
}

export interface Job<Data> {
  readonly data: Data;
  /** Starts at 1. */
  readonly attempt: number;
  /** Aborts when the queue is closed. */
  readonly signal: AbortSignal;
  /** Reports progress, from 0 to 1. */
  readonly report: (progress: number) => void;
}

export type Work<Data> = (job: Job<Data>) => Promise<void>;

/** A job runs at least once: after a crash or an outage, it may run again. `Data` goes through JSON. */
export interface JobQueue<Data> {
  /**
   * At most one job waits for each key. A job that is added while another of its key runs starts after it,
   * and cuts any backoff short. In a replica-scoped queue, the waiting job gets the latest data.
   *
   * Throws `unavailable` while the back end is down. A replica-scoped queue still keeps the job, and runs it
   * later.
   */
  add(key: string, data: Data): Promise<void>;
  /**
   * Sets or clears the key's schedule. A tick is skipped while a job of the key is waiting, running or
   * backing off. The schedule is held in this process. In a cluster queue, replicas with the same schedule
   * produce one job per tick between them.
   */
  repeat(key: string, timing: Timing | undefined, data: Data): Promise<void>;
  /** The progress that the key's job last reported. Undefined if the key has no job. */
  progress(key: string): Promise<number | undefined>;
  /** Aborts the running jobs, and waits for them to end. */
  close(): Promise<void>;
}
