import { randomUUID } from 'node:crypto';
import { destination, type DestinationStream, type Logger, pino, stdTimeFunctions } from 'pino';
import type { Settings } from '#platform/config';
import { DomainError } from './errors.js';
import type { RequestTag } from './request-tag.js';

export type { Logger } from 'pino';

const STANDARD_ERROR = 2;

/** How many of the first lines are kept for a tap that is set later in the start. */
const EARLY_LINES_MAX = 100;

type Tap = (line: string) => void;

/** Writes each line to a stream, and gives a tap a copy. */
class Tee implements DestinationStream {
  private readonly earlyLines: string[] = [];
  private tap: Tap | undefined = (line) => {
    if (this.earlyLines.length < EARLY_LINES_MAX) this.earlyLines.push(line);
  };

  constructor(private readonly stream: DestinationStream) {}

  write(line: string): void {
    this.stream.write(line);
    this.tap?.(line);
  }

  setTap(tap: Tap | undefined): void {
    this.tap = tap;
    for (const line of this.earlyLines.splice(0)) tap?.(line);
  }
}

const tees = new WeakMap<Logger, Tee>();

/** One JSON object per line, on standard error. */
export function createLogger(
  level: Settings['logLevel'],
  stream: DestinationStream = destination({ dest: STANDARD_ERROR, sync: true }),
): Logger {
  const tee = new Tee(stream);
  const logger = pino(
    {
      level: level === 'none' ? 'silent' : level,
      base: undefined,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label: string) => ({ level: label }) },
    },
    tee,
  );
  tees.set(logger, tee);
  return logger;
}

/** Gives `tap` each line that `logger` writes, beginning with its first ones. `undefined` ends that. */
export function tapLog(logger: Logger, tap: Tap | undefined): void {
  tees.get(logger)?.setTap(tap);
}

/** For work that is tried again later. A `DomainError` means an outage that was already logged, so it is only a debug entry. */
export function logDeferred(logger: Logger, error: unknown, message: string): void {
  logger[error instanceof DomainError ? 'debug' : 'error']({ err: error }, message);
}

/** A bug of ours. The caller gets only an id that leads to the log entry. */
export class InternalError extends DomainError {
  constructor(readonly id: string) {
    super('internal', `Internal error. The server's log has the details under ${id}.`);
  }
}

/** What the caller may be told about `error`. */
export function toDomainError(error: unknown, logger: Logger, tag?: RequestTag): DomainError {
  if (error instanceof DomainError) return error;
  const internal = new InternalError(tag?.id ?? randomUUID());
  logger.error({ err: error, errorId: internal.id, requestId: tag?.id }, 'Internal error');
  return internal;
}
