import { Module } from '@nestjs/common';
import { SourcesModule } from '#data/sources';
import { AuditModule } from '#identity/audit';
import { AuthModule } from '#identity/auth';
import { ReplicasModule } from '#platform/replicas';
import { TelemetryModule } from '#platform/telemetry';
import { QueryModule } from '#query/pipeline';
import { DuckDbMetrics } from './metrics/duckdb-metrics.js';
import { LoginMetrics } from './metrics/login-metrics.js';
import { MetricsController } from './metrics/metrics.controller.js';
import { QueryMetrics } from './metrics/query-metrics.js';
import { ServerMetrics } from './metrics/server-metrics.js';
import { SourceMetrics } from './metrics/source-metrics.js';
import { LoadHistory } from './overview/load-history.js';
import { OverviewController } from './overview/overview.controller.js';
import { OverviewService } from './overview/overview.service.js';
import { Tracing } from './traces/tracing.js';

/** `/metrics`, the admin overview, and the collectors that observe the other libs. */
@Module({
  imports: [AuditModule, AuthModule, QueryModule, ReplicasModule, SourcesModule, TelemetryModule],
  controllers: [MetricsController, OverviewController],
  providers: [
    DuckDbMetrics,
    LoadHistory,
    LoginMetrics,
    OverviewService,
    QueryMetrics,
    ServerMetrics,
    SourceMetrics,
    Tracing,
  ],
})
export class MonitoringModule {}
