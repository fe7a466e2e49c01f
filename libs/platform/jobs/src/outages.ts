import { DomainError, firstFailure, type Logger, messageOf } from '#platform/common';
import { withoutPassword } from './redis-url.js';

/** Logs when the queues' back end stops working and when it works again, and not each failure between. */
export class Outages {
  private isDown: boolean = false;

  constructor(
    private readonly redisUrl: string | undefined,
    private readonly logger: Logger,
  ) {}

  /** Returns what a caller may be told. */
  noteFailure(error: unknown): DomainError {
    // The metadata has told of its own.
    if (error instanceof DomainError) return error;
    const text = messageOf(firstFailure(error));
    const reason = this.redisUrl === undefined ? text : withoutPassword(text, this.redisUrl);
    const subject = `The job queues cannot use ${this.redisUrl === undefined ? 'Postgres' : 'the Redis of --redis-url'}`;
    this.logger[this.isDown ? 'debug' : 'error']({ reason }, subject);
    this.isDown = true;
    return new DomainError('unavailable', `${subject}. The server's log says why.`);
  }

  noteSuccess(): void {
    if (this.isDown) this.logger.info('The job queues are back');
    this.isDown = false;
  }
}
