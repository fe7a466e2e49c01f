import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { LifecycleService } from '#query/pipeline';
import type { GrpcCall } from './grpc/grpc-call.js';
import { FLIGHT_SERVICE, type HEALTH_SERVICE, type MethodTable } from './methods.js';
import { field, int32, message, string } from './wire/protobuf.js';

const HealthCheckRequest = message('HealthCheckRequest', { service: field(1, string) });
const HealthCheckResponse = message('HealthCheckResponse', { status: field(1, int32) });
const [SERVING, NOT_SERVING, SERVICE_UNKNOWN] = [1, 2, 3];

const WATCH_EVERY_MS = 250;

/** gRPC's standard health service. Like `/readyz`, it needs no token and runs no query. */
@Injectable()
export class HealthService {
  readonly methods: MethodTable<typeof HEALTH_SERVICE> = {
    Check: (call) => this.check(call),
    Watch: (call) => this.watch(call),
  };

  constructor(private readonly lifecycle: LifecycleService) {}

  private async check(call: GrpcCall): Promise<void> {
    const status = this.statusOf((await call.receiveOne(HealthCheckRequest)).service);
    if (status === SERVICE_UNKNOWN) throw new DomainError('not_found', 'There is no such service.');
    call.reply(HealthCheckResponse, { status });
  }

  private async watch(call: GrpcCall): Promise<void> {
    const { service } = await call.receiveOne(HealthCheckRequest);
    for (let sent; !call.signal.aborted; await sleep(WATCH_EVERY_MS)) {
      const status = this.statusOf(service);
      if (status !== sent) await call.sendMessage(HealthCheckResponse, { status: (sent = status) });
      if (this.lifecycle.phase === 'stopping' && sent !== SERVING) return;
    }
  }

  private statusOf(service: string): number {
    if (service !== '' && service !== FLIGHT_SERVICE) return SERVICE_UNKNOWN;
    return this.lifecycle.phase === 'ready' ? SERVING : NOT_SERVING;
  }
}
