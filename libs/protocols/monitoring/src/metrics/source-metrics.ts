import { Injectable } from '@nestjs/common';
import { SourceReconciler, type SourceSummary } from '#data/sources';
import { Metrics, type Sample } from '#platform/common';

const STATES: readonly SourceSummary['state'][] = ['loading', 'ready', 'failed'];

/** The state, age and size of each source on this replica. */
@Injectable()
export class SourceMetrics {
  constructor(metrics: Metrics, sources: SourceReconciler) {
    const bySource = (valueOf: (source: SourceSummary) => number | null) => (): Sample[] =>
      sources.summaries.flatMap((source): Sample[] => {
        const value = valueOf(source);
        return value === null ? [] : [[{ source: source.name }, value]];
      });
    metrics.gauge('perigee_source_state', '1 for the state that a source is in.', () =>
      sources.summaries.flatMap(({ name, state: own }) =>
        STATES.map((state): Sample => [{ source: name, state }, Number(state === own)]),
      ),
    );
    metrics.gauge(
      'perigee_source_age_seconds',
      "Since a check last found a source's table up to date, or made it so.",
      bySource(({ lastSuccessAt }) => secondsSince(lastSuccessAt)),
    );
    metrics.gauge(
      'perigee_source_data_age_seconds',
      "Since a load last changed a source's table.",
      bySource(({ lastLoadAt }) => secondsSince(lastLoadAt)),
    );
    metrics.gauge(
      'perigee_source_rows',
      "Rows in a source's table.",
      bySource(({ rows }) => rows),
    );
  }
}

function secondsSince(time: string | null): number | null {
  return time === null ? null : Math.max(0, Date.now() - Date.parse(time)) / 1000;
}
