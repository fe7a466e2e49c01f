import { Inject, Injectable } from '@nestjs/common';
import { Lake, Upkeep } from '#data/lake';
import { Scheduler } from '#data/schedules';
import { SourceReconciler } from '#data/sources';
import { Engine } from '#engine/duckdb';
import { ReplicaRegistry } from '#platform/replicas';
import { LifecycleService } from '#query/pipeline';
import { SERVER_CONTEXT, type ServerContext } from '../server-context.js';
import { SourcePreload } from './source-preload.js';

/** The slow part of a start, which follows the opening of the ports. Nest's own hooks all run before it listens. */
@Injectable()
export class Startup {
  isComplete: boolean = false;

  constructor(
    private readonly lake: Lake,
    private readonly engine: Engine,
    private readonly lifecycle: LifecycleService,
    private readonly preload: SourcePreload,
    private readonly sources: SourceReconciler,
    private readonly scheduler: Scheduler,
    private readonly lakeMaintenance: Upkeep,
    private readonly replicas: ReplicaRegistry,
    @Inject(SERVER_CONTEXT) private readonly context: ServerContext,
  ) {}

  async run(): Promise<void> {
    const { signal, supervision } = this.context;
    // The start-up SQL may use the lake, and sources may use what that SQL creates.
    await this.lake.start(signal);
    await this.engine.initialise(signal, supervision?.isRestart ?? false);
    supervision?.onStartupSqlDone();
    // Queries are admitted once this resolves.
    await this.lifecycle.start(this.preload);
    await this.scheduler.start(this.sources.untilTried());
    await this.lakeMaintenance.start();
    void this.replicas.announce();
    this.isComplete = true;
  }
}
