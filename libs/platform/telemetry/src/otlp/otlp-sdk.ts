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
import { type Logger, untilAborted } from '#platform/common';
import { VERSION } from '#platform/config';
import { CollectorClient, type Signal } from './collector-client.js';
import type { Destination } from './destination.js';
import { BATCHING, Exporter } from './exporter.js';
import type { FinishedSpan } from './finished-span.js';
import { toLogRecord } from './log-records.js';
import { SpanWriter } from './span-writer.js';

const FINAL_FLUSH_TIMEOUT_MS = 2000;

/** One server's OpenTelemetry SDK. It registers nothing globally. */
export class OtlpSdk {
  readonly counts: Readonly<Record<Signal, Exporter<unknown>['counts']>>;
  private readonly client: CollectorClient;
  private readonly traces: TracerProvider;
  private readonly logs: LoggerProvider;
  private readonly logExporter: Exporter<ReadableLogRecord>;
  private readonly spans: SpanWriter;
  /** The last request's span. A query is logged right after its span is added, so its log lines can link to it. */
  private latest: { readonly requestId: string; readonly context: Context } | undefined;

  constructor(destination: Destination, samplePercent: number, logger: Logger) {
    const resource = describeServer();
    this.client = new CollectorClient(destination);
    const spanExporter = new Exporter<ReadableSpan>('traces', ProtobufTraceSerializer, this.client, logger);
    this.logExporter = new Exporter('logs', ProtobufLogsSerializer, this.client, logger);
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
    this.spans = new SpanWriter(this.traces.getTracer('perigee', VERSION), () => spanExporter.tryReserve());
  }

  addSpan(span: FinishedSpan): void {
    const context = this.spans.write(span);
    if (span.request) this.latest = context && { requestId: span.request.id, context };
  }

  addLogLine(line: string): void {
    if (!this.logExporter.tryReserve()) return;
    const [record, latest] = [toLogRecord(line), this.latest];
    const isOfLatest = latest && latest.requestId === record.attributes['perigee.request_id'];
    this.logs
      .getLogger('perigee', VERSION)
      .emit({ ...record, context: isOfLatest ? latest.context : ROOT_CONTEXT });
  }

  /** Flushes the pending records, but does not wait long for the collector. */
  async close(): Promise<void> {
    const flushed = Promise.allSettled([this.traces.shutdown(), this.logs.shutdown()]);
    await untilAborted(flushed, AbortSignal.timeout(FINAL_FLUSH_TIMEOUT_MS)).catch(() => undefined);
    this.client.close();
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
