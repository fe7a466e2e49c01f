import { Inject, Injectable } from '@nestjs/common';
import { Visitors } from '#auth';
import { LOGGER, type Logger, SETTINGS, toDomainError } from '#common';
import type { Settings } from '#config';
import { FlightCall, type GrpcStream } from './wire/flight-call.js';
import { toStatus } from './wire/status.js';

/** Gives each gRPC call its final status. */
@Injectable()
export class CallRunner {
  constructor(
    private readonly visitors: Visitors,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async run(stream: GrpcStream, handle: (call: FlightCall) => Promise<void>): Promise<void> {
    try {
      await handle(new FlightCall(stream, this.settings, this.visitors));
      stream.end();
    } catch (error) {
      stream.emit('error', toStatus(toDomainError(error, this.logger)));
    }
  }
}
