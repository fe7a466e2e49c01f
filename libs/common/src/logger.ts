import { randomUUID } from 'node:crypto';
import { destination, type DestinationStream, type Logger, pino, stdTimeFunctions } from 'pino';
import type { Settings } from '#config';
import { DomainError } from './errors.js';

export type { Logger } from 'pino';

const STANDARD_ERROR = 2;

/** One JSON object per line, on standard error. */
export function createLogger(
  level: Settings['logLevel'],
  stream: DestinationStream = destination({ dest: STANDARD_ERROR, sync: true }),
): Logger {
  return pino(
    {
      level: level === 'none' ? 'silent' : level,
      base: undefined,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label: string) => ({ level: label }) },
    },
    stream,
  );
}

/** A bug of ours. The caller gets only an id that leads to the log entry. */
export class InternalError extends DomainError {
  constructor(readonly id: string) {
    super('internal', `Internal error. The server's log has the details under ${id}.`);
  }
}

/** What the caller may be told about `error`. */
export function toDomainError(error: unknown, logger: Logger): DomainError {
  if (error instanceof DomainError) return error;
  const internal = new InternalError(randomUUID());
  logger.error({ err: error, errorId: internal.id }, 'Internal error');
  return internal;
}
