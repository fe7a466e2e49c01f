import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { type Logger, LOGGER, Metrics, SETTINGS, tapLog } from '#platform/common';
import type { Settings } from '#platform/config';
import { byTwoKeys } from '../metrics/samples.js';
import { destinationOf } from './destination.js';
import type { FinishedSpan } from './finished-span.js';
import type { OtlpSdk } from './otlp-sdk.js';

/** Exports traces and logs if a destination is set. Otherwise the OpenTelemetry SDK is never loaded. */
@Injectable()
export class OtlpService implements OnModuleInit, OnApplicationShutdown {
  private sdk: OtlpSdk | undefined;

  constructor(
    private readonly metrics: Metrics,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Known once this module is initialised. */
  get isEnabled(): boolean {
    return this.sdk !== undefined;
  }

  addSpan(span: FinishedSpan): void {
    this.sdk?.addSpan(span);
  }

  async onModuleInit(): Promise<void> {
    const { settings, logger } = this;
    const destination = destinationOf(settings);
    if (!destination) return tapLog(logger, undefined);
    const { OtlpSdk } = await import('./otlp-sdk.js');
    const sdk = (this.sdk = new OtlpSdk(destination, settings.traceSamplePercent, logger));
    tapLog(logger, (line) => sdk.addLogLine(line));
    this.metrics.counter('perigee_otlp_records_total', 'Spans and log records, by what became of them.', () =>
      byTwoKeys(['signal', 'outcome'], sdk.counts, (counts) => counts),
    );
    // Only the origin is logged, since the path may hold a key.
    logger.info({ to: new URL(destination.baseUrl).origin }, 'Sending traces and logs');
  }

  async onApplicationShutdown(): Promise<void> {
    tapLog(this.logger, undefined);
    await this.sdk?.close();
  }
}
