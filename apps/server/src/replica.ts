// This server as one of several.
import type { INestApplication } from '@nestjs/common';
import { untilAborted } from '#common';
import { VERSION } from '#config';
import { Lake } from '#lake';
import { LifecycleService, type Preload } from '#query';
import { type ReplicaReport, Roster } from '#replicas';
import { type Declaration, SourceKeeper } from '#sources';
import { Storage } from '#storage';

export function reporterOf(app: INestApplication): () => ReplicaReport {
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
      await keeper.start(declarations, signal);
      await untilAborted(Promise.all(loadedElsewhere().map(({ demand }) => demand.untilAnswered())), signal);
    },
    isComplete: () => keeper.isComplete && loadedElsewhere().every(({ hasTable }) => hasTable),
  };
}
