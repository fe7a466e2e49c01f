import type { Timing } from './timing.js';

export interface QueueOptions {
  readonly name: string;
  /** A replica's queue is its own, and starts empty. A job in the cluster's queue runs on any one replica. */
  readonly scope: 'replica' | 'cluster';
  readonly attempts: number;
  /** Doubles with each attempt. */
  readonly backoffMs: number;
  /** How long after its last sign of life a replica is taken for dead, and its jobs and queues are taken from it. */
  readonly leaseMs?: number;
}

export interface Job<Data> {
  readonly data: Data;
  /** From 1. */
  readonly attempt: number;
  /** Aborts when the queue is closed. */
  readonly signal: AbortSignal;
  /** From 0 to 1. */
  readonly report: (progress: number) => void;
}

export type Work<Data> = (job: Job<Data>) => Promise<void>;

/** A job runs at least once: after a crash or an outage, it may run again. `Data` goes through JSON. */
export interface JobQueue<Data> {
  /**
   * Of one key, one job waits at most. One that is added while another runs comes after it. A backoff is cut short.
   * In a replica's queue, the job that waits takes the latest data.
   *
   * Throws `unavailable` while the back end is down. A replica's queue keeps the job all the same, and runs it later.
   */
  add(key: string, data: Data): Promise<void>;
  /**
   * Replaces the key's timing, or ends it. A time at which a job of the key waits, runs or backs off adds none.
   * The timing lives in this replica. In the cluster's queue, replicas that have the same one share each job.
   */
  repeat(key: string, timing: Timing | undefined, data: Data): Promise<void>;
  /** What the key's job last reported. Undefined if the key has no job. */
  progress(key: string): Promise<number | undefined>;
  /** Aborts the jobs that run, and waits for them. */
  close(): Promise<void>;
}
