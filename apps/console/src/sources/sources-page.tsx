import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { at } from '../api/server.js';
import { formatCount } from '../ui/format.js';
import { Page } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byName, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { SourceActions, SourceState } from './source-state.js';
import { type Source, SOURCES_EVERY_MS, SOURCES_PATH } from './source.js';

export default function SourcesPage(): ReactNode {
  const add = (
    <Link className="button primary" href="/add-source">
      Add a source
    </Link>
  );
  return (
    <Page title="Sources" about="Files and objects that the server keeps loaded as tables." actions={add}>
      <PagedTable<Source>
        label="Sources"
        path={SOURCES_PATH}
        everyMs={SOURCES_EVERY_MS}
        keyOf={byName}
        empty={<Empty title="No sources yet">Add one by its address, or drop in a file.</Empty>}
        columns={{
          Table: ({ name, uri, sql }) => (
            <>
              <Link href={at`/sources/${name}`}>{name}</Link>
              <small className="clamped">{uri ?? sql}</small>
            </>
          ),
          State: (source) => (
            <>
              <SourceState source={source} />
              {source.error && <small className="clamped failed">{source.error}</small>}
            </>
          ),
          Rows: ({ rows }) => (rows === null ? '' : formatCount(rows)),
          'Up to date': ({ lastSuccessAt }) => <Ago time={lastSuccessAt} />,
        }}
        actions={(source) => <SourceActions source={source} />}
      />
    </Page>
  );
}
