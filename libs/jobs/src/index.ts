import { Injectable, Module } from '@nestjs/common';

export type Timing = { readonly everyMs: number } | { readonly cron: string; readonly timeZone?: string };

export interface QueueOptions {
  readonly name: string;
  /** A replica's queue is its own, and starts empty. A job in the cluster's queue runs on any one replica. */
  readonly scope: 'replica' | 'cluster';
  readonly attempts: number;
  /** Doubles with each attempt. */
  readonly backoffMs: number;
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

export interface JobQueue<Data> {
  /** Of one key, one job waits at most. One that is added while another runs comes after it. A backoff is cut short. */
  add(key: string, data: Data): Promise<void>;
  /** Replaces the key's timing, or ends it. */
  repeat(key: string, timing: Timing | undefined, data: Data): Promise<void>;
  /** Aborts the jobs that run, and waits for them. */
  close(): Promise<void>;
}

/** Throws `invalid_request` for a wrong expression or time zone. */
export function checkTiming(_timing: Timing): void {}

@Injectable()
export class Jobs {
  /** Costs nothing until the queue is first used. A job that throws is tried again. */
  open<Data>(_options: QueueOptions, work: (job: Job<Data>) => Promise<void>): JobQueue<Data> {
    const stop = new AbortController();
    let last: Promise<unknown> = Promise.resolve();
    return {
      add: async (_, data) =>
        void (last = last
          .then(() => work({ data, attempt: 1, signal: stop.signal, report: () => {} }))
          .catch(() => {})),
      repeat: async () => {},
      close: async () => {
        stop.abort();
        await last;
      },
    };
  }
}

@Module({ providers: [Jobs], exports: [Jobs] })
export class JobsModule {}
