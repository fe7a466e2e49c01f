import type { ReactNode } from 'react';
import { at, change } from '../api/server.js';
import { quoteName, requestQuery } from '../query/requests.js';
import { ActionButton } from '../ui/dialogs.js';
import { StateBadge } from '../ui/layout.js';
import { type Source, SOURCES_PATH } from './source.js';

export function SourceState({ source: { name, state, progress } }: { source: Source }): ReactNode {
  return (
    <span className="row">
      <StateBadge state={state} />
      {state === 'loading' && <progress aria-label={`Progress of ${name}`} value={progress ?? undefined} />}
    </span>
  );
}

export function SourceActions({ source: { name, columns } }: { source: Source }): ReactNode {
  const query = (): void => requestQuery(`FROM ${name.split('.').map(quoteName).join('.')} LIMIT 1000`);
  const refresh = (): Promise<void> => change('POST', SOURCES_PATH + at`/${name}/refresh`, {});
  return (
    <>
      {columns.length > 0 && (
        <button type="button" aria-label={`Query ${name}`} onClick={query}>
          Query
        </button>
      )}
      <ActionButton label="Refresh now" aria-label={`Refresh now: ${name}`} onAct={refresh} />
    </>
  );
}
