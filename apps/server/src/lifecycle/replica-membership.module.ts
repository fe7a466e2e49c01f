import { Inject, Module, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Lake, LakeModule } from '#data/lake';
import { SourceReconciler, SourcesModule } from '#data/sources';
import { SETTINGS } from '#platform/common';
import { DataFolder, dataPlacesOf, type Settings, VERSION } from '#platform/config';
import { ReplicaRegistry, type ReplicaReport, ReplicasModule } from '#platform/replicas';
import { LifecycleService, QueryModule } from '#query/pipeline';

/** Registers this server as a replica, and supplies the status that the registry publishes. */
@Module({ imports: [LakeModule, QueryModule, ReplicasModule, SourcesModule] })
export class ReplicaMembershipModule implements OnModuleInit, OnModuleDestroy {
  constructor(
    private readonly replicas: ReplicaRegistry,
    private readonly lifecycle: LifecycleService,
    private readonly sources: SourceReconciler,
    private readonly lake: Lake,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** Replaces the registration of the previous server in this data folder, and records where this one keeps its data. */
  async onModuleInit(): Promise<void> {
    const folder = new DataFolder(this.settings.dataDir);
    const formerId = folder.readLastStart()?.replicaId;
    folder.writeLastStart({ replicaId: this.replicas.id, ...dataPlacesOf(this.settings) });
    await this.replicas.join(() => this.report(), formerId);
  }

  onModuleDestroy(): Promise<void> {
    return this.replicas.leave();
  }

  private report(): ReplicaReport {
    const { running, phase } = this.lifecycle;
    const runningQueries = running.filter(({ hasBegun }) => hasBegun).length;
    return {
      state: phase,
      version: VERSION,
      runningQueries,
      queuedQueries: running.length - runningQueries,
      memoryBytes: process.memoryUsage.rss(),
      lakeSnapshot: this.lake.state?.snapshot ?? null,
      sources: this.sources.summaries.map(({ name, state, rows, lastLoadAt }) => ({
        name,
        state,
        rows,
        lastLoadAt,
      })),
    };
  }
}
