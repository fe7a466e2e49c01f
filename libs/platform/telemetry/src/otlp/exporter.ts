import { type ExportResult, ExportResultCode } from '@opentelemetry/core';
import type { ISerializer } from '@opentelemetry/otlp-transformer';
import { type Logger, messageOf } from '#platform/common';
import { type CollectorClient, SEND_MS_MAX, type Signal } from './collector-client.js';

/** For each signal, the records that are queued or being sent. Further ones are dropped before they are built. */
const PENDING_MAX = 4096;

/** For the SDK's batch processors. With the longest SQL, a batch stays near the 4 MiB that collectors accept. */
export const BATCHING = {
  maxQueueSize: PENDING_MAX,
  maxExportBatchSize: 256,
  scheduledDelayMillis: 1000,
  exportTimeoutMillis: 2 * SEND_MS_MAX,
} as const;

/** Sends one signal's batches, and counts the records that were sent, failed or dropped. */
export class Exporter<Item> {
  readonly counts: { sent: number; failed: number; dropped: number } = { sent: 0, failed: 0, dropped: 0 };
  private pending: number = 0;
  private isFailing: boolean = false;

  constructor(
    private readonly signal: Signal,
    private readonly serializer: ISerializer<Item[], unknown>,
    private readonly client: CollectorClient,
    private readonly logger: Logger,
  ) {}

  /** Reserves queue space for one record. After `true` the caller must give the SDK a record, or the space leaks. */
  tryReserve(): boolean {
    const hasCapacity = this.pending < PENDING_MAX;
    if (hasCapacity) this.pending++;
    else this.counts.dropped++;
    return hasCapacity;
  }

  export(items: Item[], done: (result: ExportResult) => void): void {
    // The SDK exports a full batch from the call that filled it. Deferring keeps the serialization out of that query.
    setImmediate(() => void this.send(items).then(done));
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  private async send(items: Item[]): Promise<ExportResult> {
    const { signal, logger } = this;
    try {
      await this.client.send(signal, this.serializer.serializeRequest(items)!);
      this.counts.sent += items.length;
      if (this.isFailing) logger.info({ signal }, 'The OTLP collector is back');
      this.isFailing = false;
    } catch (error) {
      this.counts.failed += items.length;
      // Logged once for each outage. The warning is itself exported, so each failure would cause the next.
      if (!this.isFailing)
        logger.warn({ signal, reason: messageOf(error) }, 'The OTLP collector takes nothing');
      this.isFailing = true;
    }
    this.pending -= items.length;
    // Always a success: after a failure, the SDK's shutdown would not wait for the other batches.
    return { code: ExportResultCode.SUCCESS };
  }
}
