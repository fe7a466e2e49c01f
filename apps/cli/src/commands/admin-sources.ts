import { UsageError } from '#platform/config';
import { type Action, segment } from '../actions.js';
import type { CommandFlag } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { printable } from '../output/printable.js';
import { drawRecord, drawRecords, type Fields } from '../output/records.js';
import { optionsOf } from '../read-flags.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';
import { fieldsOf, SOURCE_FLAGS } from '../source-flags.js';

type Source = Fields & {
  readonly name: string;
  readonly state: 'loading' | 'ready' | 'failed';
  readonly error: string | null;
  readonly waitingFor: string | null;
  readonly options: Fields & { readonly types?: Fields };
  readonly columns: readonly { name: string; type: string }[];
  readonly guesses: readonly string[];
  readonly warnings: readonly string[];
  readonly runs: readonly Fields[];
};

const PATH = '/api/admin/sources';
const NO_WAIT_FLAG: CommandFlag = { name: 'no-wait', description: 'Do not wait for the load.' };
const HISTORIES = new Set(['runs', 'schemaChanges']);
const RUN_COLUMNS = ['startedAt', 'trigger', 'outcome', 'durationMs', 'rows', 'error'];

function pathOf(name: string): string {
  return `${PATH}/${segment(name)}`;
}

function drawSource({ columns, guesses, warnings, ...fields }: Source): string {
  const brief = Object.entries(fields).filter(([name, value]) => value !== null && !HISTORIES.has(name));
  const record = drawRecord({
    ...Object.fromEntries(brief),
    columns: columns.map(({ name, type }) => `${name} ${type}`).join(', '),
  });
  const notes = [...guesses, ...warnings].map((note) => `${printable(note)}\n`).join('');
  return notes ? `${record}\n${notes}` : record;
}

/** Waits for the load and prints the source. The load continues if the user stops waiting. */
async function showOutcome(remote: Remote, reply: Source): Promise<number> {
  const waits = !remote.args.isOn('no-wait');
  let told: string | null = null;
  const source = await remote.poll(pathOf(reply.name), reply, ({ state, waitingFor }) => {
    if (waits && waitingFor && waitingFor !== told) console.error(printable((told = waitingFor)));
    return waits && state === 'loading';
  });
  await remote.print(source, () => drawSource(source));
  if (!waits || source.state === 'ready') return EXIT.success;
  console.error(`The load failed. The source ${source.name} is kept, and will be tried again.`);
  return EXIT.failure;
}

/** Merges the given flags into the source's current options and column types. */
async function changedOptions(remote: Remote, name: string): Promise<Fields | undefined> {
  const given: Source['options'] = optionsOf(remote.args);
  if (remote.args.isOn('clear-options')) return given;
  if (Object.keys(given).length === 0) return undefined;
  const { options } = await remote.call<Source>('GET', pathOf(name));
  return { ...options, ...given, types: given.types ? { ...options.types, ...given.types } : options.types };
}

export const SOURCES: readonly Action[] = [
  {
    usage: 'sources list',
    summary: 'List sources, with their state.',
    flags: [LIMIT_FLAG],
    run: (remote) =>
      remote.list<Source>(PATH, ['name', 'state', 'mode', 'rows', 'lastLoadAt', 'from'], {
        plain: (source) => ({ ...source, from: source.uri ?? source.sql }),
      }),
  },
  {
    usage: 'sources show NAME',
    summary: 'Show one, with its columns, what was guessed, and why it failed.',
    async run(remote, name) {
      const source = await remote.call<Source>('GET', pathOf(name));
      await remote.print(source, () => drawSource(source));
    },
  },
  {
    usage: 'sources runs NAME',
    summary: 'List its last loads and failures, newest first.',
    async run(remote, name) {
      const { runs } = await remote.call<Source>('GET', pathOf(name));
      await remote.print(runs, () => drawRecords(runs, RUN_COLUMNS, process.stdout.columns ?? Infinity));
    },
  },
  {
    usage: 'sources create NAME [URI]',
    summary: 'Keep a table of a file, folder, pattern, URL or query. Exits with 1 if the load fails.',
    flags: [...SOURCE_FLAGS, NO_WAIT_FLAG],
    async run(remote, name, uri) {
      const fields = await fieldsOf(remote.args, uri, remote.url);
      if (!fields.uri && !fields.sql) throw new UsageError('Give URI or --sql. See --help.');
      const body = { name, ...fields, options: optionsOf(remote.args) };
      return showOutcome(remote, await remote.call('POST', PATH, body));
    },
  },
  {
    usage: 'sources change NAME [URI]',
    summary: 'Change what is given, and leave the rest.',
    flags: [
      ...SOURCE_FLAGS,
      { name: 'clear-options', description: 'Forget the read options that it has.' },
      NO_WAIT_FLAG,
    ],
    async run(remote, name, uri) {
      const fields = await fieldsOf(remote.args, uri, remote.url);
      const options = await changedOptions(remote, name);
      if (!options && Object.values(fields).every((value) => value === undefined))
        throw new UsageError('Give a new URI, or a flag. See --help.');
      // A source has either a URI or a query, so setting one clears the other.
      const replaced = fields.sql
        ? { uri: null, format: fields.format ?? null, options: options ?? null }
        : {};
      const body = { ...fields, options, ...replaced, ...(uri && { sql: null }) };
      return showOutcome(remote, await remote.call('PATCH', pathOf(name), body));
    },
  },
  {
    usage: 'sources refresh NAME',
    summary: 'Check it now, and wait. Exits with 1 if that fails.',
    flags: [
      { name: 'rebuild', description: 'Load every file again, even if none has changed.' },
      NO_WAIT_FLAG,
    ],
    async run(remote, name) {
      const body = { rebuild: remote.args.isOn('rebuild') };
      return showOutcome(remote, await remote.call('POST', `${pathOf(name)}/refresh`, body));
    },
  },
  {
    usage: 'sources delete NAME',
    summary: 'Delete one, and drop its table.',
    run: (remote, name) => remote.call('DELETE', pathOf(name)),
  },
];
