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

/** OpenTelemetry's numbers. */
const SEVERITIES: Readonly<Record<string, number>> = { debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };

/** Fields that spans have too go by the same names. */
const NAMES: Readonly<Record<string, string>> = {
  requestId: 'perigee.request_id',
  protocol: 'perigee.protocol',
  caller: 'user.name',
  sql: 'db.query.text',
};

const TEXT_LENGTH_MAX = 16_384;

/** From one of the log's JSON lines. */
export function toLogRecord(line: string): LogRecord {
  const { level, time, msg = '', err, ...fields } = JSON.parse(line) as LogLine;
  const attributes: Attributes = errorAttributes(err);
  for (const [name, value] of Object.entries(fields)) attributes[NAMES[name] ?? name] = plain(value);
  return {
    timestamp: new Date(time),
    severityNumber: SEVERITIES[level],
    severityText: level.toUpperCase(),
    body: cut(msg),
    attributes,
  };
}

/** An error's other members stay out: a library may hang a whole request on one. */
function errorAttributes(error: unknown): Attributes {
  if (error === undefined) return {};
  if (typeof error !== 'object' || error === null) return { 'exception.message': plain(error) };
  const { type = 'Error', message = '', stack = '' } = error as Record<string, unknown>;
  return {
    'exception.type': plain(type),
    'exception.message': plain(message),
    'exception.stacktrace': plain(stack),
  };
}

function plain(value: unknown): string | number | boolean {
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  return cut(typeof value === 'string' ? value : JSON.stringify(value));
}

/** The copy lets go of the whole text, which a slice would keep in memory. */
function cut(text: string): string {
  return text.length <= TEXT_LENGTH_MAX ? text : Buffer.from(text.slice(0, TEXT_LENGTH_MAX)).toString();
}
