import type { Server } from 'node:http';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Upkeep } from '#data/lake';
import { Scheduler } from '#data/schedules';
import { SourceReconciler } from '#data/sources';
import { SETTINGS } from '#platform/common';
import type { Settings } from '#platform/config';
import { ReplicaRegistry } from '#platform/replicas';
import { LifecycleService } from '#query/pipeline';
import { ActiveStatements, Watchdog } from '#query/recovery';
import { HttpDrain } from './http-drain.js';
import { Startup } from './startup.js';

/** The first step of a shutdown: it takes no new work, and waits for the running queries while all else is still up. */
@Injectable()
export class Drain implements OnModuleInit, OnModuleDestroy {
  private httpDrain: HttpDrain | undefined;

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly startup: Startup,
    private readonly lifecycle: LifecycleService,
    private readonly sources: SourceReconciler,
    private readonly scheduler: Scheduler,
    private readonly lakeMaintenance: Upkeep,
    private readonly replicas: ReplicaRegistry,
    private readonly watchdog: Watchdog,
    private readonly statements: ActiveStatements,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onModuleInit(): void {
    // It tracks every request, so it exists only if `--shutdown-delay` needs it.
    if (this.settings.shutdownDelay > 0)
      this.httpDrain = new HttpDrain(this.host.httpAdapter.getHttpServer() as Server);
  }

  async onModuleDestroy(): Promise<void> {
    // Otherwise this is the clean-up after a start that failed or was cut short.
    const isRequested = this.startup.isComplete;
    if (isRequested) this.statements.liftQuarantine();
    const canServe = isRequested && !this.watchdog.isBroken;
    // Hooks of separate modules would run in sequence, and these must overlap: the scheduler has to stop starting
    // runs at once, but it waits for the running ones, which only the end of the grace period interrupts.
    await Promise.all([
      this.scheduler.stop(),
      this.lakeMaintenance.stop(),
      this.drainQueries(canServe ? this.httpDrain : undefined),
    ]);
  }

  /** With an `httpDrain`, the server first keeps serving for `--shutdown-delay`, while it reports that it is not ready. */
  private async drainQueries(httpDrain: HttpDrain | undefined): Promise<void> {
    const { lifecycle } = this;
    const { shutdownDelay, shutdownGrace } = this.settings;
    const deadline = performance.now() + (httpDrain ? shutdownDelay : 0) + shutdownGrace;
    if (httpDrain) {
      lifecycle.leave();
      void this.replicas.announce();
      await httpDrain.closeAfter(shutdownDelay);
      lifecycle.admitOnly('http');
      await httpDrain.untilIdle(deadline);
    }
    const graceMs = Math.max(0, deadline - performance.now());
    await Promise.all([this.sources.stop(), lifecycle.stop(graceMs)]);
  }
}
