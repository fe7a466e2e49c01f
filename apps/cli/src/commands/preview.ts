import { kinds, loadSettings, readVariableSources, UsageError } from '#platform/config';
import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { type Destination, standardOutput } from '../output/destination.js';
import { readPreview } from '../output/preview.js';
import { printable } from '../output/printable.js';
import { OPTION_FLAGS, optionsOf } from '../read-flags.js';

const ROWS_DEFAULT = 10;
const ROWS_MAX = 1_000_000;
const FORMATS = ['table', 'csv', 'json', 'ndjson'] as const;

const FLAGS: readonly CommandFlag[] = [
  {
    name: 'format',
    placeholder: 'FORMAT',
    description: `How to print: ${FORMATS.join(', ')}. Default: table.`,
  },
  { name: 'max-rows', short: 'n', placeholder: 'N', description: `Rows to print. Default: ${ROWS_DEFAULT}.` },
  {
    name: 'file-format',
    placeholder: 'FORMAT',
    description: "A source's format: csv, tsv, json, ndjson, parquet or excel.",
  },
  ...OPTION_FLAGS,
  { name: 'extension-dir', placeholder: 'DIR', description: "The server's. Or set PERIGEE_EXTENSION_DIR." },
];

export function help(): string {
  return helpPage(
    'preview FILE… [FLAGS]',
    'Prints the columns, types and first rows that a source of these files would have. It needs no server.',
    FLAGS,
  );
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, Infinity);
  if (args.positionals.length === 0) throw new UsageError('FILE is missing. See --help.');
  const format = args.parsed('format', kinds.choice('FORMAT', FORMATS)) ?? 'table';
  const rowsMax = args.parsed('max-rows', kinds.integer(0, ROWS_MAX)) ?? ROWS_DEFAULT;
  const serverFlags = args.all('extension-dir').map((folder) => `--extension-dir=${folder}`);
  const { settings } = loadSettings(serverFlags, readVariableSources());

  const { DomainError, FILE_FORMATS, previewFiles, readOptions } = await (
    await import('#server')
  ).loadPreview();
  const options = readOptions.safeParse(optionsOf(args));
  if (!options.success) {
    const { path, message } = options.error.issues[0]!;
    throw new UsageError(`--${String(path[0]).replace(/[A-Z]/g, '-$&').toLowerCase()}: ${message}.`);
  }
  const request = {
    files: args.positionals,
    format: args.parsed('file-format', kinds.choice('FORMAT', FILE_FORMATS)),
    options: options.data,
    rowsMax,
    output: format === 'table' ? 'json' : format,
  };

  const cancel = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.once(signal, () => cancel.abort());
  try {
    await previewFiles(settings, request, cancel.signal, async ({ bytes, rowCount: count, guesses }) => {
      for (const guess of guesses) console.error(printable(guess));
      await (format === 'table'
        ? showTable(standardOutput(), bytes, count)
        : showText(standardOutput(), bytes));
    });
    return EXIT.success;
  } catch (error) {
    if (cancel.signal.aborted) return EXIT.cancelled;
    if (!(error instanceof DomainError)) throw error;
    console.error(printable(error.message, 'keep lines'));
    return EXIT.failure;
  }
}

async function showTable(
  destination: Destination,
  bytes: AsyncIterable<Uint8Array>,
  count: number,
): Promise<void> {
  const { drawTable } = await import('../output/table.js');
  const preview = await readPreview(copied(bytes), ROWS_MAX);
  const width = destination.isTerminal ? process.stdout.columns || Infinity : Infinity;
  await destination.write(drawTable({ ...preview, rowCount: count }, width));
}

/** Copies each piece, since the encoder reuses its buffer. */
async function* copied(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const piece of pieces) yield Buffer.from(piece);
}

async function showText(destination: Destination, bytes: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const piece of bytes)
    await destination.write(
      destination.isTerminal ? printable(Buffer.from(piece).toString(), 'keep lines') : piece,
    );
}
