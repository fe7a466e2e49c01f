import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { Lake, Upkeep } from '#data/lake';
import { Scheduler } from '#data/schedules';
import { SourceReconciler } from '#data/sources';
import { Storage } from '#data/storage';
import type { Settings } from '#platform/config';
import { ReplicaRegistry } from '#platform/replicas';
import { LifecycleService } from '#query/pipeline';
import { ActiveStatements, Watchdog } from '#query/recovery';
import type { CheckpointHolds } from './backup/checkpoint-holds.js';
import { Departure } from './departure.js';
import type { Presence } from './presence.js';

/** Stops the parts of a server in order, however far its start came. Make it before the ports open. */
export class Shutdown {
  presence: Presence | undefined;
  checkpointHolds: CheckpointHolds | undefined;
  /** It follows every request, so there is none without a delay. */
  private readonly departure: Departure | undefined;

  constructor(
    private readonly app: NestFastifyApplication,
    private readonly settings: Settings,
  ) {
    this.departure = settings.shutdownDelay > 0 ? new Departure(app.getHttpServer()) : undefined;
  }

  /** Serves on for `--shutdown-delay` first, unless it is broken. */
  async onRequest(): Promise<void> {
    this.app.get(ActiveStatements).liftQuarantine();
    await this.run(this.app.get(Watchdog).isBroken ? undefined : this.departure);
  }

  /** Ends the process if it is still there by then, as when DuckDB ignores an interrupt. */
  giveUpAfter(ms: number): void {
    const watchdog = this.app.get(Watchdog);
    const detail = `The server was still at work ${ms / 1000} s after it was asked to stop.`;
    setTimeout(() => void watchdog.giveUp({ cause: 'stop_timeout', detail }), ms).unref();
  }

  atOnce(): Promise<void> {
    return this.run(undefined);
  }

  private async run(departure: Departure | undefined): Promise<void> {
    const { app, presence } = this;
    const [lake, statements] = [app.get(Lake), app.get(ActiveStatements)];
    await Promise.all([
      app.get(Scheduler).stop(),
      app.get(Upkeep).stop(),
      this.closeDoor(departure),
      presence?.stopRenewing(),
    ]);
    await Promise.all([
      app.get(Storage).stop(),
      app.get(ReplicaRegistry).leave(),
      this.checkpointHolds?.stop(),
    ]);
    presence?.withdraw();
    await app.close().finally(() => lake.stop());
    statements.close();
  }

  private async closeDoor(departure: Departure | undefined): Promise<void> {
    const { shutdownDelay, shutdownGrace } = this.settings;
    const lifecycle = this.app.get(LifecycleService);
    const deadline = performance.now() + (departure ? shutdownDelay : 0) + shutdownGrace;
    if (departure) {
      lifecycle.leave();
      void this.app.get(ReplicaRegistry).announce();
      await departure.closeAfter(shutdownDelay);
      lifecycle.admitOnly('http');
      await departure.untilQuiet(deadline);
    }
    const graceMs = Math.max(0, deadline - performance.now());
    await Promise.all([this.app.get(SourceReconciler).stop(), lifecycle.stop(graceMs)]);
  }
}
