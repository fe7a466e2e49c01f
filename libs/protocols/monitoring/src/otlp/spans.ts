import {
  type Attributes,
  type Context,
  defaultTextMapGetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { maskAndCut } from '#engine/sql';
import type { AuditEvent } from '#identity/audit';
import type { QueryReport } from '#query/pipeline';

const SQL_LENGTH_MAX = 8192;

/** A shorter wait is only an attribute, which halves the spans of a server that is not busy. */
const QUEUE_SPAN_MS_MIN = 5;

/** Span names must be few, so any other first word gives `SQL`. */
const OPERATION =
  /^\s{0,256}(SELECT|FROM|WITH|INSERT|UPDATE|DELETE|MERGE|CREATE|DROP|ALTER|COPY|BEGIN|COMMIT|ROLLBACK|SET|CALL|EXPLAIN|DESCRIBE|SHOW|PRAGMA|ATTACH)\b/i;

/** Makes each span once its work has ended, so that nothing is carried along the path of a query. */
export class Spans {
  private readonly propagator: W3CTraceContextPropagator = new W3CTraceContextPropagator();

  constructor(
    private readonly tracer: Tracer,
    private readonly takeRoom: () => boolean,
  ) {}

  /** Returns the context of the query's span, if it got one. */
  ofQuery({ caller, tag, sql, outcome, ms, queuedMs, rows, isCached }: QueryReport): Context | undefined {
    const [parent, startTime] = [
      this.propagator.extract(ROOT_CONTEXT, tag, defaultTextMapGetter),
      Date.now() - ms,
    ];
    const kind = caller.protocol === 'job' ? SpanKind.INTERNAL : SpanKind.SERVER;
    const name = OPERATION.exec(sql)?.[1]!.toUpperCase() ?? 'SQL';
    const span = this.start(name, kind, startTime, parent);
    if (!span) return undefined;
    const context = trace.setSpan(parent, span);
    if (queuedMs >= QUEUE_SPAN_MS_MIN)
      this.start('queue', SpanKind.INTERNAL, startTime, context)?.end(startTime + queuedMs);
    end(span, startTime + ms, outcome, {
      'db.system.name': 'duckdb',
      'db.query.text': maskAndCut(sql, SQL_LENGTH_MAX),
      'user.name': caller.name,
      'client.address': caller.address,
      'perigee.request_id': tag.id,
      'perigee.protocol': caller.protocol,
      'perigee.rows': rows,
      'perigee.cached': isCached,
      'perigee.queued_ms': queuedMs,
    });
    return context;
  }

  /** From the load's audit event. */
  ofSourceLoad({ by, tag = by.tag, target, outcome = 'ok', durationMs = 0, rows }: AuditEvent): void {
    const endTime = Date.now();
    const span = this.start('source.load', SpanKind.INTERNAL, endTime - durationMs, ROOT_CONTEXT);
    if (!span) return;
    end(span, endTime, outcome, {
      'perigee.request_id': tag?.id,
      'perigee.protocol': 'job',
      'perigee.source': target,
      'perigee.rows': rows,
    });
  }

  /** A span that is never ended is never sent. */
  private start(name: string, kind: SpanKind, startTime: number, parent: Context): Span | undefined {
    const span = this.tracer.startSpan(name, { kind, startTime }, parent);
    return span.isRecording() && this.takeRoom() ? span : undefined;
  }
}

function end(span: Span, endTime: number, outcome: string, attributes: Attributes): void {
  span.setAttributes(attributes);
  // Only the code: a message can quote a parameter.
  if (outcome !== 'ok') span.setAttribute('error.type', outcome).setStatus({ code: SpanStatusCode.ERROR });
  span.end(endTime);
}
