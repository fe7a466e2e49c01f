import { type ReactNode, useState } from 'react';
import { Checkbox, Field, Select } from '../ui/fields.js';
import type { Values } from '../ui/form.js';
import type { Watch } from './source.js';

const KINDS = [
  ['usual', 'On change, and each minute'],
  ['interval', 'At an interval'],
  ['cron', 'At set times'],
  ['never', 'Not by the clock'],
] as const;

function kindOf(watch: boolean | Watch): string {
  if (typeof watch === 'boolean') return watch ? 'usual' : 'never';
  return watch.cron !== undefined ? 'cron' : watch.everySeconds ? 'interval' : 'never';
}

export function WatchFields({ watch }: { watch: boolean | Watch }): ReactNode {
  const [kind, setKind] = useState(kindOf(watch));
  const { everySeconds = 300, cron, timeZone, events } = typeof watch === 'boolean' ? ({} as Watch) : watch;
  return (
    <>
      <Select
        label="Refresh"
        name="watch"
        choices={KINDS}
        value={kind}
        onChange={({ target }) => setKind(target.value)}
      />
      {kind === 'interval' && (
        <Field
          label="Seconds between checks"
          name="everySeconds"
          type="number"
          min={1}
          step="any"
          defaultValue={everySeconds}
          required
        />
      )}
      {kind === 'cron' && <CronFields cron={cron} timeZone={timeZone} />}
      {kind !== 'usual' && (
        <Checkbox label="Also when a local file changes" name="events" defaultChecked={events} />
      )}
    </>
  );
}

export function CronFields({
  cron,
  timeZone,
}: {
  cron?: string | null;
  timeZone?: string | null;
}): ReactNode {
  // A schedule that has no zone is in UTC. A new one starts in the browser's.
  const usualZone = cron ? 'UTC' : Intl.DateTimeFormat().resolvedOptions().timeZone;
  return (
    <>
      <Field
        label="Cron"
        name="cron"
        defaultValue={cron ?? ''}
        required
        hint="0 6 * * 1-5 is at 06:00 on weekdays."
      />
      <Field label="Time zone" name="timeZone" defaultValue={timeZone ?? usualZone} required />
    </>
  );
}

export function watchOf(values: Values): boolean | Watch {
  if (values.text('watch') === 'usual') return true;
  const events = values.isOn('events');
  if (values.text('watch') === 'never' && !events) return false;
  return {
    events,
    everySeconds: values.number('everySeconds'),
    cron: values.optional('cron'),
    timeZone: values.optional('timeZone'),
  };
}
