import { hostname } from 'node:os';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { ProtobufLogsSerializer, ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import {
  defaultResource,
  detectResources,
  envDetector,
  type Resource,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider, type ReadableLogRecord } from '@opentelemetry/sdk-logs';
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  type ReadableSpan,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { v4 as newId } from 'uuid';
import type { AuditEvent } from '#identity/audit';
import { type Logger, untilAborted } from '#platform/common';
import { VERSION } from '#platform/config';
import type { QueryReport } from '#query/pipeline';
import { CollectorLink, type Signal } from './collector-link.js';
import type { Destination } from './destination.js';
import { BATCHING, Exporter } from './exporter.js';
import { toLogRecord } from './log-records.js';
import { Spans } from './spans.js';

const LAST_FLUSH_MS = 2000;

/** One server's OpenTelemetry SDK. It registers nothing globally. */
export class Pipeline {
  readonly counts: Readonly<Record<Signal, Exporter<unknown>['counts']>>;
  private readonly link: CollectorLink;
  private readonly traces: TracerProvider;
  private readonly logs: LoggerProvider;
  private readonly logExporter: Exporter<ReadableLogRecord>;
  private readonly spans: Spans;
  /** A query's log entries are written right after its span is made, and so can point to it. */
  private latest: { readonly requestId: string; readonly context: Context } | undefined;

  constructor(destination: Destination, samplePercent: number, logger: Logger) {
    const resource = describeServer();
    this.link = new CollectorLink(destination);
    const spanExporter = new Exporter<ReadableSpan>('traces', ProtobufTraceSerializer, this.link, logger);
    this.logExporter = new Exporter('logs', ProtobufLogsSerializer, this.link, logger);
    this.counts = { traces: spanExporter.counts, logs: this.logExporter.counts };
    this.traces = new TracerProvider({
      resource,
      sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(samplePercent / 100) }),
      spanProcessors: [new BatchSpanProcessor({ ...BATCHING, exporter: spanExporter })],
    });
    this.logs = new LoggerProvider({
      resource,
      processors: [new BatchLogRecordProcessor({ ...BATCHING, exporter: this.logExporter })],
    });
    this.spans = new Spans(this.traces.getTracer('perigee', VERSION), () => spanExporter.takeRoom());
  }

  addQuery(report: QueryReport): void {
    const context = this.spans.ofQuery(report);
    this.latest = context && { requestId: report.tag.id, context };
  }

  addEvent(event: AuditEvent): void {
    if (event.event === 'source.load') this.spans.ofSourceLoad(event);
  }

  addLogLine(line: string): void {
    if (!this.logExporter.takeRoom()) return;
    const [record, latest] = [toLogRecord(line), this.latest];
    const isOfLatest = latest && latest.requestId === record.attributes['perigee.request_id'];
    this.logs
      .getLogger('perigee', VERSION)
      .emit({ ...record, context: isOfLatest ? latest.context : ROOT_CONTEXT });
  }

  /** Sends what waits, if the collector takes it soon. */
  async close(): Promise<void> {
    const flushed = Promise.allSettled([this.traces.shutdown(), this.logs.shutdown()]);
    await untilAborted(flushed, AbortSignal.timeout(LAST_FLUSH_MS)).catch(() => undefined);
    this.link.close();
  }
}

/** `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` only label what is sent, so they are honoured. */
function describeServer(): Resource {
  const own = resourceFromAttributes({
    'service.name': 'perigee',
    'service.version': VERSION,
    'service.instance.id': newId(),
    'host.name': hostname(),
  });
  return defaultResource()
    .merge(own)
    .merge(detectResources({ detectors: [envDetector] }));
}
