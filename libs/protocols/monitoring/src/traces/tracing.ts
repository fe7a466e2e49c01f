import { Injectable, type OnModuleInit } from '@nestjs/common';
import { AuditLog } from '#identity/audit';
import { OtlpService } from '#platform/telemetry';
import { QueryRecorder } from '#query/pipeline';
import { querySpan, sourceLoadSpan } from './spans.js';

/** Exports a span for each query and each load of a source. Without an OTLP destination it adds no observer. */
@Injectable()
export class Tracing implements OnModuleInit {
  constructor(
    private readonly otlp: OtlpService,
    private readonly recorder: QueryRecorder,
    private readonly audit: AuditLog,
  ) {}

  onModuleInit(): void {
    const { otlp } = this;
    if (!otlp.isEnabled) return;
    this.recorder.observe((report) => otlp.addSpan(querySpan(report)));
    this.audit.observe((event) => {
      if (event.event === 'source.load') otlp.addSpan(sourceLoadSpan(event));
    });
  }
}
