import type { ReactNode } from 'react';
import { formatBytes, formatCount } from '../ui/format.js';
import { Page, StateBadge } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';

const EVERY_MS = 2000;

interface Replica {
  readonly id: string;
  readonly name: string;
  readonly isThis: boolean;
  readonly state: string;
  readonly version: string;
  readonly startedAt: string;
  readonly seenAt: string;
  readonly runningQueries: number;
  readonly queuedQueries: number;
  readonly memoryBytes: number;
  readonly lakeSnapshot: number | null;
  readonly sources: { readonly name: string; readonly state: string }[];
}

export default function ReplicasPage(): ReactNode {
  return (
    <Page title="Replicas" about="The servers that share these users and sources.">
      <PagedTable<Replica>
        label="Replicas"
        path="/api/admin/replicas"
        everyMs={EVERY_MS}
        keyOf={byId}
        empty={<Empty title="None has reported yet" />}
        columns={{
          Name: ({ name, version, isThis, lakeSnapshot }) => (
            <>
              {name}
              <small>
                {[version, isThis && 'answers this page', lakeSnapshot !== null && `lake at ${lakeSnapshot}`]
                  .filter(Boolean)
                  .join(', ')}
              </small>
            </>
          ),
          State: ({ state }) => <StateBadge state={state} />,
          Queries: ({ runningQueries, queuedQueries }) =>
            `${formatCount(runningQueries)} running, ${formatCount(queuedQueries)} waiting`,
          Memory: ({ memoryBytes }) => formatBytes(memoryBytes),
          Sources: ({ sources }) => {
            const behind = sources.filter(({ state }) => state !== 'ready');
            return (
              <>
                {sources.length - behind.length} of {sources.length} ready
                <small className="clamped">
                  {behind.map(({ name, state }) => `${name}: ${state}`).join(', ')}
                </small>
              </>
            );
          },
          Started: ({ startedAt }) => <Ago time={startedAt} />,
          Seen: ({ seenAt }) => <Ago time={seenAt} />,
        }}
      />
    </Page>
  );
}
