import { Inject, Injectable } from '@nestjs/common';
import { ClientInfoResolver } from '#identity/auth';
import { type Logger, LOGGER, SETTINGS, toDomainError } from '#platform/common';
import type { Settings } from '#platform/config';
import { FlightCall, type GrpcStream } from './wire/flight-call.js';
import { toStatus } from './wire/status.js';

/** Gives each gRPC call its final status. */
@Injectable()
export class CallRunner {
  constructor(
    private readonly clientResolver: ClientInfoResolver,
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async run(stream: GrpcStream, handle: (call: FlightCall) => Promise<void>): Promise<void> {
    const call = new FlightCall(stream, this.settings, this.clientResolver);
    try {
      await handle(call);
      stream.end(call.trailers);
    } catch (error) {
      const status = toStatus(toDomainError(error, this.logger, call.tag));
      stream.emit('error', { ...status, metadata: call.trailers });
    }
    call.letGo();
  }
}
