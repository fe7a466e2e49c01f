import { extname } from 'node:path';
import { kinds, readTextFile, UsageError } from '#platform/config';
import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { connect, CONNECTION_FLAGS } from '../connect.js';
import { EXIT } from '../exit-codes.js';
import { OutputClosed, outputFile, standardOutput } from '../output/destination.js';
import {
  OUTPUT_FORMATS,
  type OutputFormat,
  type ShowOptions,
  showResult,
  TABLE_ROWS_DEFAULT,
} from '../output/show-result.js';
import { readStandardInput } from '../standard-input.js';

const FLAGS: readonly CommandFlag[] = [
  {
    name: 'file',
    short: 'f',
    placeholder: 'FILE',
    description: 'Read the SQL from a file. - is standard input.',
  },
  {
    name: 'param',
    short: 'p',
    placeholder: 'TEXT',
    description: 'The value of the next ? or $n. Repeat it for more.',
  },
  {
    name: 'format',
    placeholder: 'FORMAT',
    description: `One of ${OUTPUT_FORMATS.join(', ')}. Default: by the extension of --output, else table on a terminal, else csv.`,
  },
  {
    name: 'output',
    short: 'o',
    placeholder: 'FILE',
    description: 'Save the result. The file appears only once it is whole.',
  },
  {
    name: 'max-rows',
    placeholder: 'N',
    description: `Rows that the table shows. Default: ${TABLE_ROWS_DEFAULT}.`,
  },
  {
    name: 'escape-formulas',
    description: "Put ' before CSV text that a spreadsheet would run as a formula.",
  },
  { name: 'timeout', placeholder: 'TIME', description: 'Cancel the query after this long, such as 30s.' },
  { name: 'no-cache', description: 'Run the query even if its result is cached.' },
  ...CONNECTION_FLAGS,
];

const FORMAT_BY_EXTENSION: ReadonlyMap<string, OutputFormat> = new Map([
  ['', 'csv'],
  ['.csv', 'csv'],
  ['.json', 'json'],
  ['.ndjson', 'ndjson'],
  ['.jsonl', 'ndjson'],
  ['.parquet', 'parquet'],
  ['.arrow', 'arrow'],
  ['.arrows', 'arrow'],
]);

export function help(): string {
  return helpPage(
    'query [SQL] [FLAGS]',
    'Runs SQL from the argument, a file or standard input. The last statement gives the result.',
    FLAGS,
  );
}

export async function run(rawArgs: string[]): Promise<number> {
  const args = new Arguments(rawArgs, FLAGS, 1, 'Put the SQL in quotes.');
  const path = args.text('output') === '-' ? undefined : args.parsed('output', kinds.path('FILE'));
  const timeout = args.parsed('timeout', kinds.duration('1ms'));
  const cancel = new AbortController();
  const options: ShowOptions = {
    format: chooseFormat(args, path),
    params: args.all('param'),
    rowsMax: args.parsed('max-rows', kinds.integer(1, 1_000_000)),
    escapeFormulas: args.parsed('escape-formulas', kinds.onOff),
    timeoutSeconds: timeout && timeout / 1000,
    cache: args.parsed('no-cache', kinds.onOff) ? false : undefined,
    signal: cancel.signal,
  };
  const sql = await readSql(args);
  const client = connect(args);
  const destination = path === undefined ? standardOutput() : await outputFile(path);

  // Closing the connection is what cancels the query on the server.
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.once(signal, () => cancel.abort());
  try {
    await showResult(client, sql, options, destination);
    await destination.keep();
    return EXIT.success;
  } catch (error) {
    await destination.discard();
    if (error instanceof OutputClosed) return EXIT.outputClosed;
    if (!cancel.signal.aborted) throw error;
    console.error('Cancelled.');
    return EXIT.cancelled;
  }
}

function chooseFormat(args: Arguments, path: string | undefined): OutputFormat {
  const given = args.parsed('format', kinds.choice('FORMAT', OUTPUT_FORMATS));
  if (path !== undefined) {
    const format = given ?? FORMAT_BY_EXTENSION.get(extname(path).toLowerCase());
    if (format) return format;
    throw new UsageError(
      `No format goes by the extension ${extname(path)}. Give --format: ${OUTPUT_FORMATS.join(', ')}.`,
    );
  }
  if (!process.stdout.isTTY) return given ?? 'csv';
  if (given === 'parquet' || given === 'arrow')
    throw new UsageError(`--format ${given} is binary. Give --output FILE, or a pipe.`);
  return given ?? 'table';
}

async function readSql(args: Arguments): Promise<string> {
  const [inline] = args.positionals;
  const file = args.text('file');
  if (args.all('file').length + args.positionals.length > 1)
    throw new UsageError('Give the SQL once: as the argument, or with one --file.');
  if (inline !== undefined && inline !== '-') return inline;
  if (file !== undefined && file !== '-') return readTextFile(file, '--file');
  if (process.stdin.isTTY && (file ?? inline) === undefined) {
    throw new UsageError('Give some SQL, as in: perigee query "SELECT 42". For a prompt, use perigee shell.');
  }
  return readStandardInput();
}
