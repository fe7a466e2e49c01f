import { maskAndCut } from '#engine/sql';
import type { AuditEvent } from '#identity/audit';
import type { FinishedSpan } from '#platform/telemetry';
import type { QueryReport } from '#query/pipeline';

const SQL_LENGTH_MAX = 8192;

/** A shorter wait gets an attribute but no child span, which halves the spans of a server that is not busy. */
const QUEUE_SPAN_MS_MIN = 5;

/** Span names must have a low cardinality, so any other first word gives `SQL`. */
const OPERATION =
  /^\s{0,256}(SELECT|FROM|WITH|INSERT|UPDATE|DELETE|MERGE|CREATE|DROP|ALTER|COPY|BEGIN|COMMIT|ROLLBACK|SET|CALL|EXPLAIN|DESCRIBE|SHOW|PRAGMA|ATTACH)\b/i;

/** For a query that has just ended. */
export function querySpan(report: QueryReport): FinishedSpan {
  const { caller, tag, sql, outcome, ms, queuedMs, rows, isCached } = report;
  const startTime = Date.now() - ms;
  return {
    name: OPERATION.exec(sql)?.[1]!.toUpperCase() ?? 'SQL',
    kind: caller.protocol === 'job' ? 'internal' : 'server',
    startTime,
    endTime: startTime + ms,
    outcome,
    request: tag,
    firstPhase: queuedMs >= QUEUE_SPAN_MS_MIN ? { name: 'queue', endTime: startTime + queuedMs } : undefined,
    attributes: () => ({
      'db.system.name': 'duckdb',
      'db.query.text': maskAndCut(sql, SQL_LENGTH_MAX),
      'user.name': caller.name,
      'client.address': caller.address,
      'perigee.request_id': tag.id,
      'perigee.protocol': caller.protocol,
      'perigee.rows': rows,
      'perigee.cached': isCached,
      'perigee.queued_ms': queuedMs,
    }),
  };
}

/** For the audit event of a load that has just ended. */
export function sourceLoadSpan(event: AuditEvent): FinishedSpan {
  const { by, tag = by.tag, target, outcome = 'ok', durationMs = 0, rows } = event;
  const endTime = Date.now();
  return {
    name: 'source.load',
    kind: 'internal',
    startTime: endTime - durationMs,
    endTime,
    outcome,
    attributes: () => ({
      'perigee.request_id': tag?.id,
      'perigee.protocol': 'job',
      'perigee.source': target,
      'perigee.rows': rows,
    }),
  };
}
