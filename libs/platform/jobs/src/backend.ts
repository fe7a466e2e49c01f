import type { BackendFactory, IQueueBackend } from 'bullmq';

/** The longest wait for one answer of a back end. */
export const ANSWER_WAIT_MS = 5000;

/** One queue's connections to Postgres or Redis, and the few things that BullMQ has no call for. */
export interface Backend {
  readonly createBackend: BackendFactory<IQueueBackend, unknown>;
  readonly options: { readonly connection: unknown; readonly prefix?: string };
  /** Whether a job waits for the end of the one that runs under this deduplication id. */
  hasSuccessor(queue: string, id: string): Promise<boolean>;
  /** A replica's own queue is removed once its lease has run out. */
  renewLease(queue: string, until: number): Promise<unknown>;
  endLease(queue: string): Promise<unknown>;
  expiredLeases(now: number, limit: number): Promise<string[]>;
  /** Without waiting: a server that hangs would never say goodbye. */
  hangUp(): void;
}
