import type { BackendFactory, IQueueBackend } from 'bullmq';

/** The timeout of one request to Postgres or Redis. */
export const REQUEST_TIMEOUT_MS = 5000;

/** One queue's connections to Postgres or Redis, plus the operations that BullMQ has no API for. */
export interface Backend {
  readonly createBackend: BackendFactory<IQueueBackend, unknown>;
  readonly options: { readonly connection: unknown; readonly prefix?: string };
  /** Whether a follow-up job is waiting for the active job with this deduplication id to end. */
  hasSuccessor(queue: string, id: string): Promise<boolean>;
  /** A replica-scoped queue is removed once its lease has expired. */
  renewLease(queue: string, until: number): Promise<unknown>;
  endLease(queue: string): Promise<unknown>;
  expiredLeases(now: number, limit: number): Promise<string[]>;
  /** Closes the sockets without a handshake, which a hung server would never complete. */
  disconnect(): void;
}
