import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { type Logger, LOGGER, Metrics, SETTINGS, tapLog } from '#platform/common';
import type { Settings } from '#platform/config';
import { QueryRecorder } from '#query/pipeline';
import { byTwoKeys } from '../metrics/samples.js';
import { destinationOf } from './destination.js';
import type { Pipeline } from './pipeline.js';

/** Sends traces and logs, if a destination is set. Otherwise the SDK is not even loaded. */
@Injectable()
export class OtlpService implements OnModuleInit, OnApplicationShutdown {
  private pipeline: Pipeline | undefined;

  constructor(
    private readonly recorder: QueryRecorder,
    private readonly audit: AuditLog,
    private readonly metrics: Metrics,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    const { settings, logger } = this;
    const destination = destinationOf(settings);
    if (!destination) return tapLog(logger, undefined);
    const sdk = await import('./pipeline.js');
    const pipeline = (this.pipeline = new sdk.Pipeline(destination, settings.traceSamplePercent, logger));
    this.recorder.observe((report) => pipeline.addQuery(report));
    this.audit.observe((event) => pipeline.addEvent(event));
    tapLog(logger, (line) => pipeline.addLogLine(line));
    this.metrics.counter('perigee_otlp_records_total', 'Spans and log records, by what became of them.', () =>
      byTwoKeys(['signal', 'outcome'], pipeline.counts, (counts) => counts),
    );
    // Not the path, which may hold a key.
    logger.info({ to: new URL(destination.baseUrl).origin }, 'Sending traces and logs');
  }

  async onApplicationShutdown(): Promise<void> {
    tapLog(this.logger, undefined);
    await this.pipeline?.close();
  }
}
