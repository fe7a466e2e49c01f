import { setTimeout as sleep } from 'node:timers/promises';
import { Controller } from '@nestjs/common';
import { GrpcStreamCall } from '@nestjs/microservices';
import { DomainError } from '#platform/common';
import { LifecycleService } from '#query/pipeline';
import { CallRunner } from './call-runner.js';
import { FLIGHT_SERVICE, HEALTH_SERVICE } from './flight.transport.js';
import type { GrpcStream } from './wire/flight-call.js';
import { field, int32, message, string } from './wire/protobuf.js';

const HealthCheckRequest = message('HealthCheckRequest', { service: field(1, string) });
const HealthCheckResponse = message('HealthCheckResponse', { status: field(1, int32) });
const [SERVING, NOT_SERVING, SERVICE_UNKNOWN] = [1, 2, 3];

const WATCH_EVERY_MS = 250;

/** gRPC's standard health service. Like `/readyz`, it needs no token and runs no query. */
@Controller()
export class HealthController {
  constructor(
    private readonly calls: CallRunner,
    private readonly lifecycle: LifecycleService,
  ) {}

  @GrpcStreamCall(HEALTH_SERVICE, 'Check')
  check(stream: GrpcStream): Promise<void> {
    return this.calls.run(stream, async (call) => {
      const status = this.statusOf((await call.request(HealthCheckRequest)).service);
      if (status === SERVICE_UNKNOWN) throw new DomainError('not_found', 'There is no such service.');
      await call.reply(HealthCheckResponse, { status });
    });
  }

  @GrpcStreamCall(HEALTH_SERVICE, 'Watch')
  watch(stream: GrpcStream): Promise<void> {
    return this.calls.run(stream, async (call) => {
      const { service } = await call.request(HealthCheckRequest);
      for (let sent; !call.signal.aborted; await sleep(WATCH_EVERY_MS)) {
        const status = this.statusOf(service);
        if (status !== sent) await call.reply(HealthCheckResponse, { status: (sent = status) });
        if (this.lifecycle.phase === 'stopping' && sent !== SERVING) return;
      }
    });
  }

  private statusOf(service: string): number {
    if (service !== '' && service !== FLIGHT_SERVICE) return SERVICE_UNKNOWN;
    return this.lifecycle.phase === 'ready' ? SERVING : NOT_SERVING;
  }
}
