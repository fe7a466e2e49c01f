import type { LoggerService } from '@nestjs/common';
import type { Logger } from '#platform/common';

/** Sends Nest's own messages to our log. */
export class NestLogger implements LoggerService {
  private errorLevel: 'debug' | 'error' = 'debug';

  constructor(private readonly logger: Logger) {}

  /** Until this is called, errors are logged at debug level: Nest also throws a failure to start, which reports it. */
  enableErrors(): void {
    this.errorLevel = 'error';
  }

  log(message: unknown): void {
    this.logger.debug(String(message));
  }

  warn(message: unknown): void {
    this.logger.warn(String(message));
  }

  error(message: unknown): void {
    this.logger[this.errorLevel]({ err: message }, 'Nest reported an error');
  }
}
