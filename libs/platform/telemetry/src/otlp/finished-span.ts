import type { Attributes } from '@opentelemetry/api';
import type { RequestTag } from '#platform/common';

/** Work that has ended. Its span is created afterwards, so no trace context is carried along while it runs. */
export interface FinishedSpan {
  readonly name: string;
  readonly kind: 'server' | 'internal';
  /** In milliseconds since the epoch. */
  readonly startTime: number;
  readonly endTime: number;
  /** `ok`, or an error's code. Never its message, which can quote a parameter. */
  readonly outcome: string;
  /** Its `traceparent` gives the span's parent, and log lines with its id are linked to the span. */
  readonly request?: RequestTag;
  /** The first part of the work, such as a wait in a queue, as a child span. */
  readonly firstPhase?: { readonly name: string; readonly endTime: number };
  /** Called only if the span is sampled. */
  attributes(): Attributes;
}
