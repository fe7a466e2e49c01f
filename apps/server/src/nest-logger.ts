import type { LoggerService } from '@nestjs/common';
import type { Logger } from '#platform/common';

/** Sends Nest's own messages to our log. */
export class NestLogger implements LoggerService {
  /** Nest both logs and throws a failure to start. Until this is set, the throw is enough. */
  hasStarted: boolean = false;

  constructor(private readonly logger: Logger) {}

  log(message: unknown): void {
    this.logger.debug(String(message));
  }

  warn(message: unknown): void {
    this.logger.warn(String(message));
  }

  error(message: unknown): void {
    this.logger[this.hasStarted ? 'error' : 'debug']({ err: message }, 'Nest reported an error');
  }
}
