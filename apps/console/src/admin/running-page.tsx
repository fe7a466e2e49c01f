import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import { ActionButton } from '../ui/dialogs.js';
import { Page, StateBadge } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';

const PATH = '/api/admin/queries';
const EVERY_MS = 1000;

interface RunningQuery {
  readonly id: string;
  readonly username: string;
  readonly protocol: string;
  readonly address: string | null;
  readonly state: string;
  readonly startedAt: string;
  readonly sql: string;
}

export default function RunningPage(): ReactNode {
  return (
    <Page title="Running queries" about="On the replica that answers. The list follows them live.">
      <PagedTable<RunningQuery>
        label="Running queries"
        path={PATH}
        everyMs={EVERY_MS}
        keyOf={byId}
        empty={<Empty title="No query is running" />}
        columns={{
          SQL: ({ sql }) => (
            <code className="clamped" title={sql}>
              {sql}
            </code>
          ),
          User: ({ username, protocol, address }) => (
            <>
              {username} <small>{[protocol, address].filter(Boolean).join(' from ')}</small>
            </>
          ),
          State: ({ state }) => <StateBadge state={state} />,
          Started: ({ startedAt }) => <Ago time={startedAt} />,
        }}
        actions={({ id, username }) => (
          <ActionButton
            label="Cancel"
            aria-label={`Cancel the query of ${username}`}
            onAct={() => change('DELETE', PATH + at`/${id}`)}
          />
        )}
      />
    </Page>
  );
}
