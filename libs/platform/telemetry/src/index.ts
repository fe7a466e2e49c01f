export { byKey, byTwoKeys, zeroCounts } from './metrics/samples.js';
export { Scraper } from './metrics/scraper.js';
export type { FinishedSpan } from './otlp/finished-span.js';
export { OtlpService } from './otlp/otlp.service.js';
export { TelemetryModule } from './telemetry.module.js';
