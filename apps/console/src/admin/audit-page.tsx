import { type FormEvent, type ReactNode, useState } from 'react';
import { call, client, replies, withQuery } from '../api/server.js';
import { Copyable } from '../ui/copy.js';
import { useDialog } from '../ui/dialog-stack.js';
import { ActionButton, DialogButton } from '../ui/dialogs.js';
import { type Choice, Field, Select } from '../ui/fields.js';
import { Values } from '../ui/form.js';
import { counted, formatCount, formatDuration, formatTime } from '../ui/format.js';
import { Facts, Page, StateBadge } from '../ui/layout.js';
import { saveFile } from '../ui/save-file.js';
import { Empty, Failure } from '../ui/states.js';
import { PagedTable } from '../ui/table.js';

const PATH = '/api/admin/audit';
const ANY: Choice = ['', 'Any'];
const EVENTS =
  'statement login logout lockout access user invite token password factor passkey role grant policy quota source credential schedule query audit'.split(
    ' ',
  );
const OUTCOMES: Choice[] = [ANY, 'ok', ['failed', 'Any failure'], 'forbidden', 'cancelled'];
const PROTOCOLS = ['http', 'flight', 'resp', 'ws', 'job'];

/** Never aborts: reading a large log must not time out. */
const NO_TIMEOUT = new AbortController().signal;

type Filter = Record<string, string | undefined>;
type Maybe = string | null;

interface AuditRow extends Readonly<
  Record<'actor' | 'protocol' | 'address' | 'target' | 'sql' | 'requestId', Maybe>
> {
  readonly seq: number;
  readonly at: string;
  readonly event: string;
  readonly outcome: string;
  readonly durationMs: number | null;
  readonly rows: number | null;
  readonly details: unknown;
}

export default function AuditPage(): ReactNode {
  const [filter, setFilter] = useState<Filter>({});
  const exportRows = async (): Promise<void> => {
    const reply = await client.request('GET', withQuery(`${PATH}/export`, filter));
    saveFile('audit.csv', await reply.blob());
  };
  const actions = (
    <>
      <VerifyButton />
      <ActionButton label="Export as CSV" onAct={exportRows} />
    </>
  );
  return (
    <Page title="Audit log" about="Every login, change and statement, newest first." actions={actions}>
      <Filters onApply={setFilter} />
      <PagedTable<AuditRow>
        label="Audit log"
        path={PATH}
        filter={filter}
        keyOf={({ seq }) => seq}
        empty={<Empty title="No rows match">Try fewer filters.</Empty>}
        columns={{
          Time: ({ at }) => <time dateTime={at}>{formatTime(new Date(at))}</time>,
          Who: ({ actor }) => actor,
          Event: ({ event }) => <span className="whole">{event}</span>,
          Outcome: ({ outcome }) => <StateBadge state={outcome} />,
          What: ({ sql, target }) => <code className="clamped">{sql?.trim() ?? target}</code>,
        }}
        actions={(row) => (
          <DialogButton
            label="Details"
            aria-label={`Details of row ${row.seq}`}
            title={`Audit row ${row.seq}`}
            isWide
          >
            <Details {...row} />
          </DialogButton>
        )}
      />
    </Page>
  );
}

function Filters({ onApply }: { onApply: (filter: Filter) => void }): ReactNode {
  const apply = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const values = new Values(event.currentTarget);
    const texts = ['actor', 'event', 'outcome', 'protocol', 'target', 'requestId'].map((name) => [
      name,
      values.optional(name),
    ]);
    const times = ['since', 'until'].map((name) => [
      name,
      values.optional(name) && new Date(values.text(name)).toISOString(),
    ]);
    onApply(Object.fromEntries([...texts, ...times]) as Filter);
    // Submitting the same filter again refreshes the list.
    void replies.invalidateQueries({ queryKey: [PATH] });
  };
  return (
    <form className="card padded options filters" role="search" onSubmit={apply} onReset={() => onApply({})}>
      <Field label="Who" name="actor" />
      <Select label="Event" name="event" choices={[ANY, ...EVENTS]} />
      <Select label="Outcome" name="outcome" choices={OUTCOMES} />
      <Select label="Protocol" name="protocol" choices={[ANY, ...PROTOCOLS]} />
      <Field label="Target" name="target" />
      <Field label="Request id" name="requestId" />
      <Field label="Since" name="since" type="datetime-local" max="9999-12-31T23:59" />
      <Field label="Until" name="until" type="datetime-local" max="9999-12-31T23:59" />
      <div className="row">
        <button className="primary">Filter</button>
        <button type="reset">Clear</button>
      </div>
    </form>
  );
}

function Details({
  at,
  event,
  outcome,
  actor,
  protocol,
  address,
  target,
  sql,
  durationMs,
  rows,
  requestId,
  details,
}: AuditRow): ReactNode {
  return (
    <div className="stack">
      <Facts
        of={{
          Time: formatTime(new Date(at)),
          Event: event,
          Outcome: <StateBadge state={outcome} />,
          Who: actor,
          Protocol: protocol,
          Address: address,
          Target: target,
          Took: durationMs !== null && formatDuration(durationMs),
          Rows: rows !== null && formatCount(rows),
          'Request id': requestId,
        }}
      />
      {sql !== null && <Copyable label="SQL" text={sql} />}
      {details !== null && <Copyable label="Details" text={JSON.stringify(details, null, 2)} />}
    </div>
  );
}

function VerifyButton(): ReactNode {
  const show = useDialog();
  const verify = async (): Promise<void> => {
    const { intact, rows, head, problems } = await call<{
      intact: boolean;
      rows: number;
      head: string;
      problems: string[];
    }>('GET', `${PATH}/verify`, undefined, NO_TIMEOUT);
    const content = intact ? (
      <div className="stack">
        <p>
          The chain of {counted(rows, 'row')} is whole. Keep its head somewhere else, as the anchor of a later
          check.
        </p>
        <Copyable label="Head" text={head} />
      </div>
    ) : (
      <Failure error={problems.join('\n')} />
    );
    show({ title: intact ? 'The log is intact' : 'The log has been changed', content });
  };
  return <ActionButton label="Verify" onAct={verify} />;
}
