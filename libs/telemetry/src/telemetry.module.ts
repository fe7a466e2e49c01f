import { Global, Module } from '@nestjs/common';
import { AuditModule } from '#audit';
import { AuthModule } from '#auth';
import { EngineModule } from '#engine';
import { QueryModule } from '#query';
import { ReplicasModule } from '#replicas';
import { SourcesModule } from '#sources';
import { DuckDbMetrics } from './metrics/duckdb-metrics.js';
import { LoginMetrics } from './metrics/login-metrics.js';
import { MetricsController } from './metrics/metrics.controller.js';
import { ProcessMetrics } from './metrics/process-metrics.js';
import { QueryMetrics } from './metrics/query-metrics.js';
import { Scraper } from './metrics/scraper.js';
import { ServerMetrics } from './metrics/server-metrics.js';
import { SourceMetrics } from './metrics/source-metrics.js';
import { OtlpService } from './otlp/otlp.service.js';
import { History } from './overview/history.js';
import { OverviewController } from './overview/overview.controller.js';
import { OverviewService } from './overview/overview.service.js';

/** Nest shuts a global module down last, so what the others log as they stop is still sent. */
@Global()
@Module({
  imports: [AuditModule, AuthModule, EngineModule, QueryModule, ReplicasModule, SourcesModule],
  controllers: [MetricsController, OverviewController],
  providers: [
    DuckDbMetrics,
    History,
    LoginMetrics,
    OtlpService,
    OverviewService,
    ProcessMetrics,
    QueryMetrics,
    Scraper,
    ServerMetrics,
    SourceMetrics,
  ],
})
export class TelemetryModule {}
