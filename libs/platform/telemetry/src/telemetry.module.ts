import { Global, Module } from '@nestjs/common';
import { ProcessMetrics } from './metrics/process-metrics.js';
import { Scraper } from './metrics/scraper.js';
import { OtlpService } from './otlp/otlp.service.js';

/** Nest shuts global modules down last, so what other modules log while they stop is still exported. */
@Global()
@Module({ providers: [OtlpService, ProcessMetrics, Scraper], exports: [OtlpService, Scraper] })
export class TelemetryModule {}
