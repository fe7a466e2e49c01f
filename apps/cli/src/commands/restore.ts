import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { describeTransfer, fileOf, STORE_FLAGS, storeSettings } from '../store-flags.js';

const FLAGS: readonly CommandFlag[] = [
  { name: 'replace', description: 'Lose the metadata that is there.' },
  ...STORE_FLAGS,
];

export function help(): string {
  return helpPage('restore FILE [FLAGS]', 'Loads the metadata of a backup. Stop every server first.', FLAGS);
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, 1);
  const [path, settings] = [fileOf(args), storeSettings(args)];
  const { createLogger, loadBackups } = await import('#server');
  const { restore } = await loadBackups();
  const transfer = await restore(settings, createLogger('warn'), path, args.isOn('replace'));
  console.error(`Restored ${path} into ${describeTransfer(settings, transfer)}`);
  return EXIT.success;
}
