import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { describeTransfer, fileOf, STORE_FLAGS, storeSettings } from '../store-flags.js';

const FLAGS: readonly CommandFlag[] = [
  { name: 'without-keys', description: "Leave the data folder's encryption keys out." },
  ...STORE_FLAGS,
];

export function help(): string {
  return helpPage(
    'backup FILE [FLAGS]',
    'Saves all metadata, but no tables. The server may be running.',
    FLAGS,
  );
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, 1);
  const [path, settings] = [fileOf(args), storeSettings(args)];
  const { createLogger, loadBackups } = await import('#server');
  const { backUp } = await loadBackups();
  // An exit, unlike a signal, removes the half-written file.
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => process.exit(EXIT.cancelled));
  const transfer = await backUp(settings, createLogger('warn'), path, !args.isOn('without-keys'));
  console.error(`Saved ${path} from ${describeTransfer(settings, transfer)}`);
  return EXIT.success;
}
