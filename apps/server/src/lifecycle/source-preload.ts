import { Inject, Injectable } from '@nestjs/common';
import { SourceReconciler } from '#data/sources';
import { Storage } from '#data/storage';
import { untilAborted } from '#platform/common';
import { ReplicaRegistry } from '#platform/replicas';
import type { Preload } from '#query/pipeline';
import { SERVER_CONTEXT, type ServerContext } from '../server-context.js';

/**
 * Loads the sources that a server needs before it is ready: the required ones, and those that another replica has
 * loaded. Without the latter, a query would find its table on some replicas and not on others.
 */
@Injectable()
export class SourcePreload implements Preload {
  constructor(
    private readonly storage: Storage,
    private readonly sources: SourceReconciler,
    private readonly replicas: ReplicaRegistry,
    @Inject(SERVER_CONTEXT) private readonly context: ServerContext,
  ) {}

  readonly run = async (): Promise<void> => {
    const { declaredSources, signal, supervision } = this.context;
    await this.storage.start();
    await this.sources.start(declaredSources);
    const needed = [...this.sources.required, ...this.loadedByPeers()];
    await untilAborted(this.sources.untilServable(needed, supervision?.isRestart ?? false), signal);
  };

  readonly isComplete = (): boolean =>
    this.sources.isComplete && this.loadedByPeers().every(({ hasTable }) => hasTable);

  private loadedByPeers(): SourceReconciler['all'] {
    return this.replicas.peers
      .flatMap(({ sources }) => sources)
      .flatMap(({ name, lastLoadAt }) => (lastLoadAt === null ? [] : (this.sources.find(name) ?? [])));
  }
}
