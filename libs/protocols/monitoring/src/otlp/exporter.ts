import { type ExportResult, ExportResultCode } from '@opentelemetry/core';
import type { ISerializer } from '@opentelemetry/otlp-transformer';
import { type Logger, messageOf } from '#platform/common';
import { type CollectorLink, SEND_WAIT_MS, type Signal } from './collector-link.js';

/** Spans, or log records, that wait or are on their way. Any more are dropped before they are made. */
const HELD_MAX = 4096;

/** For the SDK's batch processors. With the longest SQL, a batch stays near the 4 MiB that collectors take. */
export const BATCHING = {
  maxQueueSize: HELD_MAX,
  maxExportBatchSize: 256,
  scheduledDelayMillis: 1000,
  exportTimeoutMillis: 2 * SEND_WAIT_MS,
} as const;

/** Sends one signal's batches, and keeps count of what becomes of each record. */
export class Exporter<Item> {
  readonly counts: { sent: number; failed: number; dropped: number } = { sent: 0, failed: 0, dropped: 0 };
  private held: number = 0;
  private isFailing: boolean = false;

  constructor(
    private readonly signal: Signal,
    private readonly serializer: ISerializer<Item[], unknown>,
    private readonly link: CollectorLink,
    private readonly logger: Logger,
  ) {}

  /** Whether one more record may be given to the SDK. If so, it must be. */
  takeRoom(): boolean {
    const hasRoom = this.held < HELD_MAX;
    if (hasRoom) this.held++;
    else this.counts.dropped++;
    return hasRoom;
  }

  export(items: Item[], done: (result: ExportResult) => void): void {
    // The SDK hands a full batch over within the call that filled it, which is some query's.
    setImmediate(() => void this.send(items).then(done));
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  private async send(items: Item[]): Promise<ExportResult> {
    const { signal, logger } = this;
    try {
      await this.link.send(signal, this.serializer.serializeRequest(items)!);
      this.counts.sent += items.length;
      if (this.isFailing) logger.info({ signal }, 'The OTLP collector is back');
      this.isFailing = false;
    } catch (error) {
      this.counts.failed += items.length;
      // Only once, or a log that cannot be sent would feed itself.
      if (!this.isFailing)
        logger.warn({ signal, reason: messageOf(error) }, 'The OTLP collector takes nothing');
      this.isFailing = true;
    }
    this.held -= items.length;
    // Told of a failure, the SDK's shutdown would not wait for the other batches.
    return { code: ExportResultCode.SUCCESS };
  }
}
