import { PerigeeError } from '#client';
import { type Action, commandGroup } from '../actions.js';
import type { CommandFlag, Runnable } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { outputFile, standardOutput } from '../output/destination.js';
import { LIMIT_FLAG, type Remote } from '../remote.js';

const FILTERS: readonly CommandFlag[] = [
  { name: 'actor', placeholder: 'NAME', description: 'Who did it.' },
  { name: 'token-id', placeholder: 'ID', description: 'The token that it was done with.' },
  { name: 'event', placeholder: 'EVENT', description: 'Such as login, statement or user.' },
  { name: 'outcome', placeholder: 'OUTCOME', description: 'Such as ok, or failed for any other.' },
  { name: 'protocol', placeholder: 'NAME', description: 'http, resp, flight, ws or job.' },
  { name: 'address', placeholder: 'IP', description: 'Where it came from.' },
  { name: 'target', placeholder: 'NAME', description: 'Whom it was done to.' },
  { name: 'request-id', placeholder: 'ID', description: 'The request that it was done in.' },
  { name: 'since', placeholder: 'TIME', description: 'A date, or a time such as 2030-01-31T12:00:00Z.' },
  { name: 'until', placeholder: 'TIME', description: 'The same, and not included.' },
];
const FILTER_NAMES = FILTERS.map(({ name }) => name);

const COLUMNS = ['seq', 'at', 'actor', 'protocol', 'event', 'outcome', 'target', 'sql'];
const DEFAULT_LIMIT = 50;

const ACTIONS: readonly Action[] = [
  {
    usage: 'list',
    summary: `List the newest ${DEFAULT_LIMIT} rows.`,
    flags: [...FILTERS, LIMIT_FLAG],
    run: (remote) =>
      remote.list('/api/admin/audit', COLUMNS, {
        query: remote.query(FILTER_NAMES),
        defaultLimit: DEFAULT_LIMIT,
      }),
  },
  {
    usage: 'export',
    summary: 'Write all rows that match, oldest first.',
    flags: [
      ...FILTERS,
      { name: 'format', placeholder: 'FORMAT', description: 'csv or ndjson. Default: csv.' },
      { name: 'output', short: 'o', placeholder: 'FILE', description: 'Default: standard output.' },
    ],
    run: exportRows,
  },
  {
    usage: 'verify',
    summary: 'Check that no row was changed or removed, and exit 1 if one was.',
    flags: [{ name: 'anchor', placeholder: 'HEAD', description: 'The head that an earlier run printed.' }],
    run: verify,
  },
];

export const { help, run }: Runnable = commandGroup('audit', ACTIONS);

async function exportRows(remote: Remote): Promise<void> {
  const path = remote.args.text('output');
  const query = remote.query([...FILTER_NAMES, 'format']);
  if (!query.has('format') && (remote.args.isOn('json') || /\.(?:ndjson|jsonl?)$/i.test(path ?? '')))
    query.set('format', 'ndjson');
  const reader = (await remote.client.request('GET', `/api/admin/audit/export?${query}`)).body!.getReader();
  const destination = path === undefined ? standardOutput() : await outputFile(path);
  const read = (): Promise<ReadableStreamReadResult<Uint8Array>> =>
    reader.read().catch((cause: unknown) => {
      throw new PerigeeError('incomplete_result', 'The export broke off.', undefined, { cause });
    });
  try {
    for (let part; !(part = await read()).done;) await destination.write(part.value);
    await destination.keep();
  } catch (error) {
    await Promise.allSettled([destination.discard(), reader.cancel()]);
    throw error;
  }
}

async function verify(remote: Remote): Promise<number> {
  const verification = await remote.call<{ intact: boolean; rows: number; head: string; problems: string[] }>(
    'GET',
    `/api/admin/audit/verify?${remote.query(['anchor'])}`,
  );
  const { intact, rows, head, problems } = verification;
  await remote.print(
    verification,
    () => `${intact ? `All ${rows} rows are intact. The head is ${head}` : problems.join('\n')}\n`,
  );
  return intact ? EXIT.success : EXIT.failure;
}
