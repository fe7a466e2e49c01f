import type { ReactNode } from 'react';
import { useLocation, useParams } from 'wouter';
import { useReply } from '../api/hooks.js';
import { at, call, change } from '../api/server.js';
import { ConfirmButton, DialogButton, DialogForm, FormButton } from '../ui/dialogs.js';
import { formatBytes, formatCount, formatDuration } from '../ui/format.js';
import { Facts, Page, Section, StateBadge } from '../ui/layout.js';
import { Empty, Failure, Loaded, Note } from '../ui/states.js';
import { byName, Table } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { Remarks } from './preview.js';
import { ReadingFields, readingOf } from './reading-fields.js';
import { SourceActions, SourceState } from './source-state.js';
import { describeWatch, type Source, SOURCES_EVERY_MS, SOURCES_PATH } from './source.js';
import { WatchFields, watchOf } from './watch-fields.js';

export default function SourcePage(): ReactNode {
  const { name } = useParams<{ name: string }>();
  const path = SOURCES_PATH + at`/${name}`;
  const source = useReply<Source>(path, SOURCES_EVERY_MS);
  return (
    <Page title={name} about="A source" actions={source.data && <Actions source={source.data} path={path} />}>
      <Loaded from={source}>{(loaded) => <Details source={loaded} />}</Loaded>
    </Page>
  );
}

function Actions({ source, path }: { source: Source; path: string }): ReactNode {
  const [, navigate] = useLocation();
  const remove = async (): Promise<void> => {
    await call('DELETE', path);
    navigate('/sources', { replace: true });
  };
  return (
    <>
      <SourceActions source={source} />
      <FormButton
        label="Schedule"
        title="When it is refreshed"
        action="Save"
        onSubmit={(values) => change('PATCH', path, { watch: watchOf(values) })}
      >
        <WatchFields watch={source.watch} />
      </FormButton>
      {source.uri !== undefined && (
        <DialogButton label="Reading" title="How it is read" isWide>
          <DialogForm
            title="How it is read"
            action="Save and load again"
            onSubmit={(values) => change('PATCH', path, { format: null, ...readingOf(values) })}
          >
            <ReadingFields reading={source} />
          </DialogForm>
        </DialogButton>
      )}
      <ConfirmButton verb="Delete" what={source.name} onConfirm={remove}>
        Its table is dropped, and it is no longer watched.
      </ConfirmButton>
    </>
  );
}

function Details({ source }: { source: Source }): ReactNode {
  const { uri, sql, mode, error, waitingFor, rows, bytes, files, columns, runs } = source;
  return (
    <>
      {error && <Failure error={error} />}
      {waitingFor && <Note>Waiting for {waitingFor}</Note>}
      <div className="card padded">
        <Facts
          of={{
            State: <SourceState source={source} />,
            Rows: rows !== null && formatCount(rows),
            Files:
              uri !== undefined && `${formatCount(files)}${bytes === null ? '' : ` (${formatBytes(bytes)})`}`,
            'Last loaded': <Ago time={source.lastLoadAt} />,
            'Up to date': <Ago time={source.lastSuccessAt} />,
            Refreshed: describeWatch(source),
            Mode: mode,
            From: <code>{uri ?? sql}</code>,
          }}
        />
      </div>
      <Remarks {...source} />
      <Section title="Columns">
        <Table
          label="Columns"
          items={columns}
          keyOf={byName}
          empty={<Empty title="It has no table yet" />}
          columns={{ Name: byName, Type: ({ type }) => <code>{type}</code> }}
        />
      </Section>
      <Section title="Recent loads">
        <Table
          label="Recent loads"
          items={runs}
          keyOf={({ startedAt }) => startedAt}
          empty={<Empty title="None has ended yet" />}
          columns={{
            Started: ({ startedAt }) => <Ago time={startedAt} />,
            Trigger: ({ trigger }) => trigger,
            Outcome: (run) => (
              <>
                <StateBadge state={run.outcome} />
                {run.error && <small className="failed">{run.error}</small>}
              </>
            ),
            Rows: (run) => (run.rows === null ? '' : formatCount(run.rows)),
            Took: ({ durationMs }) => formatDuration(durationMs),
          }}
        />
      </Section>
    </>
  );
}
