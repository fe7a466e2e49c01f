// This server as one of several.
import type { INestApplication } from '@nestjs/common';
import { Lake } from '#data/lake';
import { type Declaration, SourceReconciler } from '#data/sources';
import { Storage } from '#data/storage';
import { untilAborted } from '#platform/common';
import { DataFolder, dataPlacesOf, type Settings, VERSION } from '#platform/config';
import { type ReplicaReport, ReplicaRegistry } from '#platform/replicas';
import { LifecycleService, type Preload } from '#query/pipeline';

/** Takes the place of the last server in this data folder, and notes where this one keeps its data. */
export async function joinReplicas(app: INestApplication, settings: Settings): Promise<void> {
  const [replicas, folder] = [app.get(ReplicaRegistry), new DataFolder(settings.dataDir)];
  const formerId = folder.readLastStart()?.replicaId;
  folder.writeLastStart({ replicaId: replicas.id, ...dataPlacesOf(settings) });
  await replicas.join(reporterOf(app), formerId);
}

function reporterOf(app: INestApplication): () => ReplicaReport {
  const [lifecycle, keeper, lake] = [app.get(LifecycleService), app.get(SourceReconciler), app.get(Lake)];
  return () => {
    const runningQueries = lifecycle.running.filter(({ hasBegun }) => hasBegun).length;
    return {
      state: lifecycle.phase,
      version: VERSION,
      runningQueries,
      queuedQueries: lifecycle.running.length - runningQueries,
      memoryBytes: process.memoryUsage.rss(),
      lakeSnapshot: lake.state?.snapshot ?? null,
      sources: keeper.summaries.map(({ name, state, rows, lastLoadAt }) => ({
        name,
        state,
        rows,
        lastLoadAt,
      })),
    };
  };
}

/** A new replica waits for the sources that the others have, or a query would find its table on only some. */
export function preloadOf(
  app: INestApplication,
  declarations: readonly Declaration[],
  isRestart: boolean,
  signal: AbortSignal,
): Preload {
  const [storage, keeper, replicas] = [app.get(Storage), app.get(SourceReconciler), app.get(ReplicaRegistry)];
  const loadedElsewhere = (): SourceReconciler['all'] =>
    replicas.peers
      .flatMap(({ sources }) => sources)
      .flatMap(({ name, lastLoadAt }) => (lastLoadAt === null ? [] : (keeper.find(name) ?? [])));
  return {
    async run(): Promise<void> {
      await storage.start();
      await keeper.start(declarations);
      await untilAborted(keeper.untilServable([...keeper.required, ...loadedElsewhere()], isRestart), signal);
    },
    isComplete: () => keeper.isComplete && loadedElsewhere().every(({ hasTable }) => hasTable),
  };
}
