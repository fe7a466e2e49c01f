import { Inject, Injectable } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { Metrics, type Sample, SETTINGS, Traffic } from '#platform/common';
import { type Settings, VERSION } from '#platform/config';
import { Metadata } from '#platform/metadata';
import { byKey } from '#platform/telemetry';
import { LifecycleService, type Phase } from '#query/pipeline';

const PHASES: readonly Phase[] = ['starting', 'incomplete', 'ready', 'leaving', 'stopping', 'broken'];

/** The server's phase, its traffic, and the state of its Postgres connection. Reading them never queries Postgres. */
@Injectable()
export class ServerMetrics {
  constructor(
    metrics: Metrics,
    lifecycle: LifecycleService,
    traffic: Traffic,
    metadata: Metadata,
    audit: AuditLog,
    @Inject(SETTINGS) settings: Settings,
  ) {
    metrics.gauge('perigee_build_info', 'Versions, as labels.', () => [
      [{ version: VERSION, duckdb: lifecycle.engineVersion, node: process.version }, 1],
    ]);
    metrics.gauge('perigee_phase', '1 for the phase that the server is in.', () =>
      PHASES.map((phase): Sample => [{ phase }, Number(phase === lifecycle.phase)]),
    );
    metrics.gauge('perigee_connections', 'Open sockets.', () =>
      byKey('protocol', traffic.read(), ({ connections }) => connections),
    );
    metrics.gauge(
      'perigee_connections_limit',
      '--max-connections, of each port.',
      () => settings.maxConnections,
    );
    metrics.counter('perigee_received_bytes_total', 'Bytes from clients.', () =>
      byKey('protocol', traffic.read(), ({ receivedBytes }) => receivedBytes),
    );
    metrics.counter('perigee_sent_bytes_total', 'Bytes to clients.', () =>
      byKey('protocol', traffic.read(), ({ sentBytes }) => sentBytes),
    );
    metrics.gauge('perigee_postgres_up', "Whether the metadata's Postgres answers.", () =>
      Number(metadata.isUp),
    );
    metrics.gauge(
      'perigee_audit_backlog_rows',
      'Audit rows that wait for Postgres.',
      () => audit.backlog.rows,
    );
    metrics.gauge('perigee_audit_backlog_bytes', 'What those rows take.', () => audit.backlog.bytes);
    metrics.gauge(
      'perigee_audit_backlog_limit_bytes',
      '--audit-backlog-size.',
      () => settings.auditBacklogSize,
    );
  }
}
