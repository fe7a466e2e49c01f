import { type ReactNode, useState } from 'react';
import { at, change } from '../api/server.js';
import { ActionButton, ConfirmButton, DialogButton, FormButton } from '../ui/dialogs.js';
import { CodeField, Field, Select } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import { formatCount, formatTime } from '../ui/format.js';
import { Page, StateBadge } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { byId, byName, PagedTable } from '../ui/table.js';
import { Ago } from '../ui/time.js';
import { CronFields } from './watch-fields.js';

const PATH = '/api/admin/schedules';
const EVERY_MS = 2000;
const TIMINGS = [
  ['cron', 'At set times'],
  ['once', 'Once'],
] as const;

interface ScheduleRun {
  readonly id: string;
  readonly state: string;
  readonly plannedAt: string;
  readonly rows: number | null;
  readonly error: { readonly message: string } | null;
}

interface Schedule {
  readonly name: string;
  readonly sql: string;
  readonly at: string | null;
  readonly cron: string | null;
  readonly timeZone: string | null;
  readonly owner: string;
  readonly paused: boolean;
  readonly nextRunAt: string | null;
  readonly lastRun: ScheduleRun | null;
}

export default function SchedulesPage(): ReactNode {
  const create = (values: Values): Promise<void> =>
    change('POST', PATH, { name: values.optional('name'), ...bodyOf(values) });
  const add = (
    <FormButton
      className="primary"
      label="New schedule"
      title="New schedule"
      action="Schedule"
      onSubmit={create}
    >
      <Field label="Name" name="name" required />
      <ScheduleFields />
    </FormButton>
  );
  return (
    <Page
      title="Schedules"
      about="SQL that runs by the clock. A source has its own schedule, on its page."
      actions={add}
    >
      <PagedTable<Schedule>
        label="Schedules"
        path={PATH}
        everyMs={EVERY_MS}
        keyOf={byName}
        empty={
          <Empty title="No schedules yet">Use one for a nightly summary, an export or a clean-up.</Empty>
        }
        columns={{
          Name: ({ name, sql }) => (
            <>
              {name} <code className="clamped faint">{sql}</code>
            </>
          ),
          When: ({ cron, timeZone }) =>
            cron === null ? (
              'Once'
            ) : (
              <>
                <code className="whole">{cron}</code> <small>{timeZone ?? 'UTC'}</small>
              </>
            ),
          Next: ({ paused, nextRunAt }) =>
            paused ? <StateBadge state="paused" /> : <Ago time={nextRunAt} otherwise="none" />,
          'Last run': ({ lastRun }) => lastRun && <RunOutcome run={lastRun} />,
        }}
        actions={(schedule) => <Actions schedule={schedule} />}
      />
    </Page>
  );
}

function Actions({ schedule }: { schedule: Schedule }): ReactNode {
  const { name, paused } = schedule;
  const path = PATH + at`/${name}`;
  const toggle = paused ? 'Resume' : 'Pause';
  return (
    <>
      <ActionButton
        label="Run now"
        aria-label={`Run now: ${name}`}
        onAct={() => change('POST', `${path}/runs`, {})}
      />
      <ActionButton
        label={toggle}
        aria-label={`${toggle} ${name}`}
        onAct={() => change('PATCH', path, { paused: !paused })}
      />
      <DialogButton label="Runs" aria-label={`Runs of ${name}`} title={`Runs of ${name}`} isWide>
        <PagedTable<ScheduleRun>
          label="Runs"
          path={`${path}/runs`}
          everyMs={EVERY_MS}
          keyOf={byId}
          empty={<Empty title="It has not run yet" />}
          columns={{
            Planned: ({ plannedAt }) => formatTime(new Date(plannedAt)),
            Outcome: (run) => <RunOutcome run={run} />,
            Rows: ({ rows }) => (rows === null ? '' : formatCount(rows)),
          }}
        />
      </DialogButton>
      <FormButton
        label="Edit"
        aria-label={`Edit ${name}`}
        title={`Edit ${name}`}
        action="Save"
        onSubmit={(values) => change('PATCH', path, bodyOf(values, schedule))}
      >
        <ScheduleFields schedule={schedule} />
      </FormButton>
      <ConfirmButton verb="Delete" what={name} onConfirm={() => change('DELETE', path)}>
        Its history goes with it, and a run that is under way is cancelled.
      </ConfirmButton>
    </>
  );
}

function RunOutcome({ run: { state, error } }: { run: ScheduleRun }): ReactNode {
  return (
    <>
      <StateBadge state={state} />
      {error && <small className="clamped failed">{error.message}</small>}
    </>
  );
}

function ScheduleFields({ schedule }: { schedule?: Schedule }): ReactNode {
  const [timing, setTiming] = useState(schedule?.cron === null ? 'once' : 'cron');
  return (
    <>
      <CodeField
        label="SQL"
        name="sql"
        rows={5}
        defaultValue={schedule?.sql}
        required
        hint="$planned_at stands for the planned time of the run."
      />
      <Select
        label="Runs"
        choices={TIMINGS}
        value={timing}
        onChange={({ target }) => setTiming(target.value)}
      />
      {timing === 'cron' ? (
        <CronFields {...schedule} />
      ) : (
        <Field label="At" name="at" type="datetime-local" defaultValue={localTimeOf(schedule)} required />
      )}
      <Field
        label="With the rights of"
        name="owner"
        defaultValue={schedule?.owner}
        hint="A user's name. Yours, if it is empty."
      />
    </>
  );
}

function localTimeOf(schedule: Schedule | undefined): string | undefined {
  return schedule?.at
    ? formatTime(new Date(schedule.at)).replace(' ', 'T').slice(0, -':00'.length)
    : undefined;
}

/** Only what differs from `before`: its SQL may have a credential masked, and its time may have passed. */
function bodyOf(values: Values, before?: Schedule): object {
  const edited = (name: string, old: string | undefined): string | undefined =>
    values.optional(name) === old?.trim() ? undefined : values.optional(name);
  const time = edited('at', localTimeOf(before));
  return {
    sql: edited('sql', before?.sql.replaceAll('\r\n', '\n')),
    owner: edited('owner', before?.owner),
    at: time && new Date(time).toISOString(),
    cron: values.optional('cron'),
    timeZone: values.optional('timeZone'),
  };
}
