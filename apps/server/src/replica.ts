// This server as one of several.
import type { INestApplication } from '@nestjs/common';
import { untilAborted } from '#common';
import { DataFolder, dataPlacesOf, type Settings, VERSION } from '#config';
import { Lake } from '#lake';
import { LifecycleService, type Preload } from '#query';
import { type ReplicaReport, Roster } from '#replicas';
import { type Declaration, SourceKeeper } from '#sources';
import { Storage } from '#storage';

/** Takes the place of the last server in this data folder, and notes where this one keeps its data. */
export async function joinReplicas(app: INestApplication, settings: Settings): Promise<void> {
  const [roster, folder] = [app.get(Roster), new DataFolder(settings.dataDir)];
  const formerId = folder.readLastStart()?.replicaId;
  folder.writeLastStart({ replicaId: roster.id, ...dataPlacesOf(settings) });
  await roster.join(reporterOf(app), formerId);
}

function reporterOf(app: INestApplication): () => ReplicaReport {
  const [lifecycle, keeper, lake] = [app.get(LifecycleService), app.get(SourceKeeper), app.get(Lake)];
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
  const [storage, keeper, roster] = [app.get(Storage), app.get(SourceKeeper), app.get(Roster)];
  const loadedElsewhere = (): SourceKeeper['all'] =>
    roster.peers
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
