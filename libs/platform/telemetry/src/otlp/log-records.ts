import type { Attributes } from '@opentelemetry/api';

export interface LogRecord {
  readonly timestamp: Date;
  readonly severityNumber: number | undefined;
  readonly severityText: string;
  readonly body: string;
  readonly attributes: Attributes;
}

interface LogLine {
  readonly level: string;
  readonly time: string;
  readonly msg?: string;
  readonly [field: string]: unknown;
}

/** OpenTelemetry's severity numbers. */
const SEVERITIES: Readonly<Record<string, number>> = { debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };

/** A log field that is also a span attribute gets the same name as in the span. */
const ATTRIBUTE_NAMES: Readonly<Record<string, string>> = {
  requestId: 'perigee.request_id',
  protocol: 'perigee.protocol',
  caller: 'user.name',
  sql: 'db.query.text',
};

const TEXT_LENGTH_MAX = 16_384;

/** Converts one of the log's JSON lines. */
export function toLogRecord(line: string): LogRecord {
  const { level, time, msg = '', err, ...fields } = JSON.parse(line) as LogLine;
  const attributes: Attributes = errorAttributes(err);
  for (const [name, value] of Object.entries(fields))
    attributes[ATTRIBUTE_NAMES[name] ?? name] = toAttribute(value);
  return {
    timestamp: new Date(time),
    severityNumber: SEVERITIES[level],
    severityText: level.toUpperCase(),
    body: truncate(msg),
    attributes,
  };
}

/** An error's other properties are left out: a library may attach a whole request to it. */
function errorAttributes(error: unknown): Attributes {
  if (error === undefined) return {};
  if (typeof error !== 'object' || error === null) return { 'exception.message': toAttribute(error) };
  const { type = 'Error', message = '', stack = '' } = error as Record<string, unknown>;
  return {
    'exception.type': toAttribute(type),
    'exception.message': toAttribute(message),
    'exception.stacktrace': toAttribute(stack),
  };
}

function toAttribute(value: unknown): string | number | boolean {
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  return truncate(typeof value === 'string' ? value : JSON.stringify(value));
}

/** Copies the prefix, since a V8 slice would keep the whole string in memory. */
function truncate(text: string): string {
  return text.length <= TEXT_LENGTH_MAX ? text : Buffer.from(text.slice(0, TEXT_LENGTH_MAX)).toString();
}
