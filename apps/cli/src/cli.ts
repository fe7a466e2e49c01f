import { PerigeeError } from '#client';
import { didYouMean, helpLine, UsageError, VERSION } from '#config';
import { EXIT } from './exit-codes.js';
import { printable } from './output/printable.js';

interface Command {
  readonly summary: string;
  /** Loaded on demand: a query must not wait for the server's code. */
  readonly load: () => Promise<{ help: () => string; run: (args: string[]) => Promise<number> | number }>;
}

const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ['serve', { summary: 'Start the server.', load: () => import('./commands/serve.js') }],
  ['query', { summary: 'Run SQL and print or save the result.', load: () => import('./commands/query.js') }],
  ['shell', { summary: 'Type SQL at a prompt.', load: () => import('./commands/shell.js') }],
  ['token', { summary: "Print this machine's operator token.", load: () => import('./commands/token.js') }],
]);

const HELP = [
  'Usage: perigee COMMAND [FLAGS]',
  '',
  ...[...COMMANDS].map(([name, { summary }]) => helpLine(name, summary)),
  '',
  '`perigee COMMAND --help` lists the flags of a command.',
  '',
].join('\n');

export async function main(args: readonly string[]): Promise<void> {
  try {
    process.exitCode = await dispatch(args);
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof PerigeeError)) throw error;
    console.error(printable(error.message, 'keep lines'));
    process.exitCode = error instanceof UsageError ? EXIT.usage : EXIT.failure;
  }
}

async function dispatch([name = 'help', ...args]: readonly string[]): Promise<number> {
  const has = (...flags: string[]): boolean => [name, ...args].some((arg) => flags.includes(arg));
  if (has('--version', '-v')) return print(`${VERSION}\n`);
  if (['help', '--help', '-h'].includes(name)) return args[0] ? dispatch([args[0], '--help']) : print(HELP);

  const command = COMMANDS.get(name);
  if (!command)
    throw new UsageError(`Unknown command ${name}.${didYouMean(name, COMMANDS.keys()) || ' See --help.'}`);
  const { help, run } = await command.load();
  return has('--help', '-h') ? print(help()) : run(args);
}

function print(text: string): number {
  process.stdout.write(text);
  return EXIT.success;
}
