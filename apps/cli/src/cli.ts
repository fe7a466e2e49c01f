import { PerigeeError } from '#client';
import { didYouMean, helpLine, UsageError, VERSION } from '#platform/config';
import type { Runnable } from './command-flags.js';
import { loginAdvice } from './connect.js';
import { EXIT } from './exit-codes.js';
import { OutputClosed } from './output/destination.js';
import { printable } from './output/printable.js';

interface Command {
  readonly summary: string;
  /** Loaded on demand: a query must not wait for the server's code. */
  readonly load: () => Promise<Runnable>;
}

async function fromLogin(name: 'setup' | 'signup' | 'login' | 'logout'): Promise<Runnable> {
  return (await import('./commands/login.js'))[name];
}

const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ['serve', { summary: 'Start the server.', load: () => import('./commands/serve.js') }],
  ['query', { summary: 'Run SQL and print or save the result.', load: () => import('./commands/query.js') }],
  ['shell', { summary: 'Type SQL at a prompt.', load: () => import('./commands/shell.js') }],
  [
    'preview',
    { summary: 'Show files as a source would load them.', load: () => import('./commands/preview.js') },
  ],
  [
    'console',
    { summary: 'Print a link that opens the web console.', load: () => import('./commands/console.js') },
  ],
  ['token', { summary: "Print this machine's operator token.", load: () => import('./commands/token.js') }],
  ['setup', { summary: 'Make the first administrator.', load: () => fromLogin('setup') }],
  ['signup', { summary: 'Make your account with an invite.', load: () => fromLogin('signup') }],
  ['login', { summary: 'Log in, for the commands that follow.', load: () => fromLogin('login') }],
  ['logout', { summary: 'End that login.', load: () => fromLogin('logout') }],
  [
    'account',
    {
      summary: 'Manage your password, second factor and tokens.',
      load: () => import('./commands/account.js'),
    },
  ],
  [
    'admin',
    {
      summary: 'Manage users, permissions, sources, schedules, the lake and the rest of a server.',
      load: () => import('./commands/admin.js'),
    },
  ],
  ['audit', { summary: 'List, export and verify the audit log.', load: () => import('./commands/audit.js') }],
  ['otp', { summary: 'Print a one-time code.', load: () => import('./commands/otp.js') }],
  [
    'backup',
    { summary: 'Save the metadata and the tables to a file.', load: () => import('./commands/backup.js') },
  ],
  ['restore', { summary: 'Load such a file.', load: () => import('./commands/restore.js') }],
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
    if (error instanceof OutputClosed) return void (process.exitCode = EXIT.outputClosed);
    if (!(error instanceof UsageError || error instanceof PerigeeError)) throw error;
    console.error(
      printable(error.message + (error instanceof PerigeeError ? loginAdvice(error) : ''), 'keep lines'),
    );
    process.exitCode = error instanceof UsageError ? EXIT.usage : EXIT.failure;
  }
}

async function dispatch([name = 'help', ...args]: readonly string[]): Promise<number> {
  const has = (...flags: string[]): boolean => [name, ...args].some((arg) => flags.includes(arg));
  if (has('--version', '-v')) return print(`${VERSION}\n`);
  if (['help', '--help', '-h'].includes(name)) return args[0] ? dispatch([...args, '--help']) : print(HELP);

  const command = COMMANDS.get(name);
  if (!command)
    throw new UsageError(`Unknown command ${name}.${didYouMean(name, COMMANDS.keys()) || ' See --help.'}`);
  const { help, run } = await command.load();
  return has('--help', '-h') ? print(help(args)) : run(args);
}

function print(text: string): number {
  process.stdout.write(text);
  return EXIT.success;
}
