import { kinds, UsageError } from '#platform/config';
import { type Action, segment } from '../actions.js';
import type { Arguments, CommandFlag } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { drawRecord, type Fields } from '../output/records.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';
import { readStandardInput } from '../standard-input.js';

type Run = Fields & { id: string; state: string; error: { message: string } | null };
type Schedule = Fields & { lastRun: Run | null };

const PATH = '/api/admin/schedules';

const WHEN_FLAGS: readonly CommandFlag[] = [
  { name: 'at', placeholder: 'TIME', description: 'Run once at this time, as in 2030-01-31T09:00:00Z.' },
  { name: 'after', placeholder: 'DELAY', description: 'Run once after this delay, as in 90s or 2h.' },
  { name: 'cron', placeholder: 'EXPRESSION', description: "Run at these times, as in '30 2 * * *'." },
];
const FLAGS: readonly CommandFlag[] = [
  ...WHEN_FLAGS,
  { name: 'time-zone', placeholder: 'ZONE', description: 'Of --cron, as in Europe/Paris. Default: UTC.' },
  { name: 'if-missed', placeholder: 'RULE', description: 'run-last, run-all or skip. Default: run-last.' },
  { name: 'owner', placeholder: 'USER', description: 'With whose rights it runs. Default: yours.' },
];

function pathOf(name: string): string {
  return `${PATH}/${segment(name)}`;
}

async function bodyOf(args: Arguments, sql: string | undefined, timesMin: number): Promise<Fields> {
  const times = WHEN_FLAGS.filter(({ name }) => args.text(name) !== undefined).length;
  if (times < timesMin || times > 1) throw new UsageError('Give one of --at, --after and --cron.');
  const delayMs = args.parsed('after', kinds.duration('0'));
  return {
    sql: sql === '-' ? await readStandardInput() : sql,
    at: args.text('at'),
    afterSeconds: delayMs === undefined ? undefined : delayMs / 1000,
    cron: args.text('cron'),
    timeZone: args.text('time-zone'),
    ifMissed: args.text('if-missed'),
    owner: args.text('owner'),
  };
}

function plainRun(run: Run): Fields {
  return { ...run, error: run.error?.message };
}

function plainSchedule({ lastRun, ...schedule }: Schedule): Fields {
  return {
    ...schedule,
    when: schedule.cron ?? schedule.at,
    lastRun: lastRun?.state,
    lastError: lastRun?.error?.message,
  };
}

async function showSchedule(remote: Remote, method: string, path: string, body?: Fields): Promise<void> {
  const schedule = await remote.call<Schedule>(method, path, body);
  const { when: _, ...fields } = plainSchedule(schedule);
  await remote.print(schedule, () => drawRecord(fields));
}

export const SCHEDULES: readonly Action[] = [
  {
    usage: 'schedules list',
    summary: 'List scheduled SQL.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list(PATH, ['name', 'when', 'owner', 'paused', 'nextRunAt', 'lastRun', 'sql'], {
        plain: plainSchedule,
      }),
  },
  {
    usage: 'schedules show NAME',
    summary: 'Show one.',
    run: (remote, name) => showSchedule(remote, 'GET', pathOf(name)),
  },
  {
    usage: 'schedules create NAME SQL',
    summary: 'Run SQL later, or again and again. With -, it is read from standard input.',
    flags: [...FLAGS, { name: 'paused', description: 'Let it wait until it is resumed.' }],
    async run(remote, name, sql) {
      const body = await bodyOf(remote.args, sql, 1);
      await showSchedule(remote, 'POST', PATH, { name, ...body, paused: remote.args.isOn('paused') });
    },
  },
  {
    usage: 'schedules change NAME [SQL]',
    summary: 'Change its SQL, times or owner.',
    flags: FLAGS,
    async run(remote, name, sql) {
      const body = await bodyOf(remote.args, sql, 0);
      if (Object.values(body).every((value) => value === undefined))
        throw new UsageError('Give new SQL, or a flag. See --help.');
      await showSchedule(remote, 'PATCH', pathOf(name), body);
    },
  },
  {
    usage: 'schedules pause NAME',
    summary: 'Start no more planned runs.',
    run: (remote, name) => showSchedule(remote, 'PATCH', pathOf(name), { paused: true }),
  },
  {
    usage: 'schedules resume NAME',
    summary: 'End a pause.',
    run: (remote, name) => showSchedule(remote, 'PATCH', pathOf(name), { paused: false }),
  },
  {
    usage: 'schedules run NAME',
    summary: 'Run it now, and wait. Exits with 1 if the run fails.',
    flags: [{ name: 'no-wait', description: 'Only queue the run.' }],
    async run(remote, name) {
      const waits = !remote.args.isOn('no-wait');
      const queued = await remote.call<Run>('POST', `${pathOf(name)}/runs`);
      const isUnderWay = ({ state }: Run): boolean => waits && ['queued', 'running'].includes(state);
      const run = await remote.poll(`${pathOf(name)}/runs/${queued.id}`, queued, isUnderWay);
      await remote.print(run, () => drawRecord(plainRun(run)));
      return waits && run.state !== 'succeeded' ? EXIT.failure : EXIT.success;
    },
  },
  {
    usage: 'schedules runs NAME',
    summary: 'List its runs, newest first.',
    flags: [LIMIT_FLAG],
    run: (remote, name) =>
      remote.list(
        `${pathOf(name)}/runs`,
        ['plannedAt', 'state', 'startedAt', 'finishedAt', 'rows', 'error'],
        { plain: plainRun },
      ),
  },
  {
    usage: 'schedules delete NAME',
    summary: 'Delete one, with its history.',
    run: (remote, name) => remote.call('DELETE', pathOf(name)),
  },
];
