// From flags to the fields of a source.
import { resolve } from 'node:path';
import { kinds, UsageError } from '#platform/config';
import type { Arguments, CommandFlag } from './command-flags.js';
import type { Fields } from './output/records.js';
import { OPTION_FLAGS } from './read-flags.js';
import { readStandardInput } from './standard-input.js';

export const SOURCE_FLAGS: readonly CommandFlag[] = [
  {
    name: 'sql',
    placeholder: 'QUERY',
    description: 'A query, in place of URI. With -, it is read from standard input.',
  },
  { name: 'mode', placeholder: 'MODE', description: 'load, view or append. Default: load.' },
  { name: 'required', description: '/readyz waits for it.' },
  {
    name: 'watch',
    description: 'Follow file events, and check each minute. On by default; --watch=false turns it off.',
  },
  { name: 'every', placeholder: 'TIME', description: 'In place of that, check this often, as in 10s.' },
  { name: 'cron', placeholder: 'EXPRESSION', description: "Or check at these times, as in '0 6 * * *'." },
  { name: 'time-zone', placeholder: 'ZONE', description: 'Of --cron, as in Europe/Paris. Default: UTC.' },
  { name: 'events', description: 'Follow file events too, or only those.' },
  {
    name: 'settle',
    placeholder: 'TIME',
    description: 'How long a local file must rest before it is read. Default: 1s.',
  },
  {
    name: 'file-format',
    placeholder: 'FORMAT',
    description: 'csv, tsv, json, ndjson, parquet, excel, iceberg or delta. Default: guessed.',
  },
  ...OPTION_FLAGS,
];

/** The source's fields other than its read options. A field whose flag was not given is undefined. */
export async function fieldsOf(args: Arguments, uri: string | undefined, serverUrl: string): Promise<Fields> {
  const sql = args.text('sql');
  if (uri !== undefined && sql !== undefined) throw new UsageError('Give URI or --sql, not both.');
  return {
    uri: uri && locateFor(serverUrl, uri),
    sql: sql === '-' ? await readStandardInput() : sql,
    format: args.text('file-format'),
    mode: args.text('mode'),
    watch: watchOf(args),
    settleSeconds: secondsOf(args, 'settle', '0'),
    required: args.parsed('required', kinds.onOff),
  };
}

/** Makes a relative path absolute for a local server, whose working directory may differ from ours. */
function locateFor(serverUrl: string, uri: string): string {
  const isHere = /^(?:localhost|127\.[\d.]+|\[::1\])$/.test(new URL(serverUrl).hostname);
  return isHere && !/^(?:[a-z][a-z\d+.-]*:\/\/|~\/)/i.test(uri) ? resolve(uri) : uri;
}

function watchOf(args: Arguments): Fields | boolean | undefined {
  const isOn = args.parsed('watch', kinds.onOff);
  const named = {
    everySeconds: secondsOf(args, 'every', '1s'),
    cron: args.text('cron'),
    timeZone: args.text('time-zone'),
    events: args.parsed('events', kinds.onOff),
  };
  if (Object.values(named).every((value) => value === undefined)) return isOn;
  if (isOn === false) throw new UsageError('--watch=false goes with none of --every, --cron and --events.');
  return named;
}

function secondsOf(args: Arguments, flag: string, min: string): number | undefined {
  const ms = args.parsed(flag, kinds.duration(min));
  return ms === undefined ? undefined : ms / 1000;
}
