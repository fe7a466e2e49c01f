import { Global, Module } from '@nestjs/common';
import { SourcesModule } from '#data/sources';
import { EngineModule } from '#engine/duckdb';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { QueryModule } from '#query/pipeline';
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
