import { DomainError, firstFailure, type Logger, messageOf } from '#platform/common';
import { withoutPassword } from './redis-url.js';

/** Logs the start and the end of a back-end outage, rather than every failure during it. */
export class OutageLog {
  private isDown: boolean = false;

  constructor(
    private readonly redisUrl: string | undefined,
    private readonly logger: Logger,
  ) {}

  /** Returns an error that is safe to show to a client. */
  recordFailure(error: unknown): DomainError {
    // It comes from `Metadata`, which logs its own outages.
    if (error instanceof DomainError) return error;
    const text = messageOf(firstFailure(error));
    const reason = this.redisUrl === undefined ? text : withoutPassword(text, this.redisUrl);
    const subject = `The job queues cannot use ${this.redisUrl === undefined ? 'Postgres' : 'the Redis of --redis-url'}`;
    this.logger[this.isDown ? 'debug' : 'error']({ reason }, subject);
    this.isDown = true;
    return new DomainError('unavailable', `${subject}. The server's log says why.`);
  }

  recordSuccess(): void {
    if (this.isDown) this.logger.info('The job queues are back');
    this.isDown = false;
  }
}
