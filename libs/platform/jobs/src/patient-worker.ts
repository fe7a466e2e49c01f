import { setTimeout as sleep } from 'node:timers/promises';
import { type IQueueBackend, type Job, Worker } from 'bullmq';

/** A job's name is its key, and its data is JSON as text: Postgres's jsonb cannot hold every string. */
export type StoredJob = Job<string, void, string, number>;

export const RETRY_MS = 500;

/** A notice of a new job can be lost with its connection. */
export const POLL_SECONDS = 2;

/** BullMQ's worker, made to sit out an outage and to stop during one. */
export class PatientWorker extends Worker<string, void, string, IQueueBackend, number, unknown> {
  override get maximumBlockTimeout(): number {
    return POLL_SECONDS;
  }

  /** Ends the timers that `close` ends only once the back end has answered. */
  async halt(): Promise<void> {
    await this.lockManager.close();
  }

  /** BullMQ pauses after a few kinds of error only. After any other, it would ask again without end or rest. */
  protected override async moveToActive(token: string, name?: string): Promise<StoredJob> {
    try {
      return await super.moveToActive(token, name);
    } catch (error) {
      if (!this.closing) await sleep(RETRY_MS);
      throw error;
    }
  }
}
