import { setTimeout as sleep } from 'node:timers/promises';
import { type IQueueBackend, type Job, Worker } from 'bullmq';

/** A job's name is its key, and its data is JSON as text: Postgres's jsonb cannot hold every string. */
export type StoredJob = Job<string, void, string, number>;

export const RETRY_MS = 500;

/** The worker also polls, since the notification of a new job is lost if its connection drops. */
export const POLL_SECONDS = 2;

/** A BullMQ worker that survives a back-end outage, and can be stopped during one. */
export class ResilientWorker extends Worker<string, void, string, IQueueBackend, number, unknown> {
  override get maximumBlockTimeout(): number {
    return POLL_SECONDS;
  }

  /** Stops the lock renewal timer, which `close` stops only after the back end has replied. */
  async stopLockRenewal(): Promise<void> {
    await this.lockManager.close();
  }

  /**
   * BullMQ pauses only after connection errors that it recognises. After any other error, it would retry in a
   * busy loop.
   */
  protected override async moveToActive(token: string, name?: string): Promise<StoredJob> {
    try {
      return await super.moveToActive(token, name);
    } catch (error) {
      if (!this.closing) await sleep(RETRY_MS);
      throw error;
    }
  }
}
