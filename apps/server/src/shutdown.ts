import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import type { Settings } from '#config';
import { Lake, Upkeep } from '#lake';
import { LifecycleService } from '#query';
import { Roster } from '#replicas';
import { Scheduler } from '#schedules';
import { SourceKeeper } from '#sources';
import { Storage } from '#storage';
import { Departure } from './departure.js';
import type { Presence } from './presence.js';

/** Stops the parts of a server in order, however far its start came. Make it before the ports open. */
export class Shutdown {
  presence: Presence | undefined;
  /** It follows every request, so there is none without a delay. */
  private readonly departure: Departure | undefined;

  constructor(
    private readonly app: NestFastifyApplication,
    private readonly settings: Settings,
  ) {
    this.departure = settings.shutdownDelay > 0 ? new Departure(app.getHttpServer()) : undefined;
  }

  /** Serves on for `--shutdown-delay` first. */
  afterDelay(): Promise<void> {
    return this.run(this.departure);
  }

  atOnce(): Promise<void> {
    return this.run(undefined);
  }

  private async run(departure: Departure | undefined): Promise<void> {
    const { app, presence } = this;
    const lake = app.get(Lake);
    await Promise.all([
      app.get(Scheduler).stop(),
      app.get(Upkeep).stop(),
      this.closeDoor(departure),
      presence?.stopRenewing(),
    ]);
    await Promise.all([app.get(Storage).stop(), app.get(Roster).leave()]);
    presence?.withdraw();
    await app.close().finally(() => lake.stop());
  }

  private async closeDoor(departure: Departure | undefined): Promise<void> {
    const { shutdownDelay, shutdownGrace } = this.settings;
    const lifecycle = this.app.get(LifecycleService);
    const deadline = performance.now() + (departure ? shutdownDelay : 0) + shutdownGrace;
    if (departure) {
      lifecycle.leave();
      void this.app.get(Roster).announce();
      await departure.closeAfter(shutdownDelay);
      lifecycle.admitOnly('http');
      await departure.untilQuiet(deadline);
    }
    const graceMs = Math.max(0, deadline - performance.now());
    await Promise.all([this.app.get(SourceKeeper).stop(), lifecycle.stop(graceMs)]);
  }
}
