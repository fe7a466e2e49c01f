import {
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
import type { FinishedSpan } from './finished-span.js';

const KINDS = { server: SpanKind.SERVER, internal: SpanKind.INTERNAL } as const;

/** Turns finished work into OpenTelemetry spans. */
export class SpanWriter {
  private readonly propagator: W3CTraceContextPropagator = new W3CTraceContextPropagator();

  constructor(
    private readonly tracer: Tracer,
    private readonly tryReserve: () => boolean,
  ) {}

  /** Returns the span's context, or undefined if the span was not sampled or the export queue is full. */
  write(work: FinishedSpan): Context | undefined {
    const { name, kind, startTime, endTime, outcome, request, firstPhase } = work;
    const parent = request
      ? this.propagator.extract(ROOT_CONTEXT, request, defaultTextMapGetter)
      : ROOT_CONTEXT;
    const span = this.start(name, KINDS[kind], startTime, parent);
    if (!span) return undefined;
    const context = trace.setSpan(parent, span);
    if (firstPhase)
      this.start(firstPhase.name, SpanKind.INTERNAL, startTime, context)?.end(firstPhase.endTime);
    span.setAttributes(work.attributes());
    if (outcome !== 'ok') span.setAttribute('error.type', outcome).setStatus({ code: SpanStatusCode.ERROR });
    span.end(endTime);
    return context;
  }

  /** The SDK exports a span only when it ends, so one that is dropped here needs no clean-up. */
  private start(name: string, kind: SpanKind, startTime: number, parent: Context): Span | undefined {
    const span = this.tracer.startSpan(name, { kind, startTime }, parent);
    return span.isRecording() && this.tryReserve() ? span : undefined;
  }
}
