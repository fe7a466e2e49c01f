import { type Kind, kinds, loadSettings, readVariableSources, UsageError } from '#config';
import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { type Destination, standardOutput } from '../output/destination.js';
import { readPreview } from '../output/preview.js';
import { printable } from '../output/printable.js';

const ROWS_DEFAULT = 10;
const ROWS_MAX = 1_000_000;
const FORMATS = ['table', 'csv', 'json', 'ndjson'] as const;

interface OptionFlag extends CommandFlag {
  readonly kind: Kind<unknown>;
}

function optionFlag(name: string, kind: Kind<unknown>, description: string): OptionFlag {
  return { name, kind, placeholder: kind.placeholder, description };
}

const columnTypes: Kind<string> = kinds.matching(
  'COLUMN=TYPE',
  /^.+=.+$/s,
  'a column and a type, as in zip=VARCHAR',
);
const rowCount: Kind<number> = kinds.integer(0, ROWS_MAX);

/** One for each of a source's options. The server's schema checks their values. */
const OPTION_FLAGS: readonly OptionFlag[] = [
  optionFlag('encoding', kinds.verbatim('NAME'), 'The encoding of text, such as windows-1250 or shift_jis.'),
  optionFlag('delimiter', kinds.verbatim('CHAR'), 'What separates fields: one character, tab, or none.'),
  optionFlag('quoting', kinds.verbatim('STYLE'), 'How quotes are escaped: double or backslash. Or none.'),
  optionFlag('skip', rowCount, 'Rows above the header, empty ones included.'),
  optionFlag('skip-last', rowCount, 'Rows to leave out at the end of each file.'),
  optionFlag('header', kinds.onOff, 'The first row holds names. --header=false says that it does not.'),
  optionFlag('header-rows', rowCount, 'Rows that the header takes.'),
  optionFlag('pad-rows', kinds.onOff, 'Fill rows that have too few fields with NULL.'),
  optionFlag('trim', kinds.onOff, 'Remove the spaces around text.'),
  optionFlag('null-text', kinds.verbatim('TEXT'), 'A value that stands for NULL, such as n/a.'),
  optionFlag('decimal', kinds.verbatim('MARK'), 'The decimal mark: point or comma.'),
  optionFlag('date-order', kinds.verbatim('ORDER'), 'dmy, mdy or ymd, for dates like 01/02/03.'),
  optionFlag('date-format', kinds.verbatim('FORMAT'), 'Another spelling of dates, such as %Y%m%d.'),
  optionFlag('types', columnTypes, 'The SQL type of a column. Repeat it for more.'),
  optionFlag('sheet', kinds.verbatim('NAME'), "A workbook's sheet."),
  optionFlag('records', kinds.verbatim('PATH'), 'Where JSON has its list of records, such as data.items.'),
  optionFlag('partitions', kinds.onOff, '--partitions=false makes no columns of folders named key=value.'),
];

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
  const rowsMax = args.parsed('max-rows', rowCount) ?? ROWS_DEFAULT;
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

function optionsOf(args: Arguments): Record<string, unknown> {
  const given = OPTION_FLAGS.filter(({ name }) => args.text(name) !== undefined).map(
    ({ name, kind }): [string, unknown] => [
      name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()),
      args.parsed(name, kind),
    ],
  );
  const types = args.all('types').map((text) => {
    const at = text.lastIndexOf('=');
    return [text.slice(0, Math.max(at, 0)), text.slice(at + 1).trim()] as const;
  });
  return { ...Object.fromEntries(given), types: Object.fromEntries(types) };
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

/** An encoder writes each piece over the last. */
async function* copied(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const piece of pieces) yield Buffer.from(piece);
}

async function showText(destination: Destination, bytes: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const piece of bytes)
    await destination.write(
      destination.isTerminal ? printable(Buffer.from(piece).toString(), 'keep lines') : piece,
    );
}
