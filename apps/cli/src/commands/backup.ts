import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { showingProgress } from '../output/transfer-progress.js';
import { describeTransfer, fileOf, STORE_FLAGS, storeSettings } from '../store-flags.js';

const FLAGS: readonly CommandFlag[] = [
  { name: 'metadata-only', description: "Leave out the tables, dropped files and lake's catalog." },
  { name: 'without-keys', description: "Leave the data folder's encryption keys out." },
  ...STORE_FLAGS,
];

export function help(): string {
  return helpPage(
    'backup FILE [FLAGS]',
    "Saves the metadata, the database, dropped files and the built-in lake's catalog. The server may be running.",
    FLAGS,
  );
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, 1);
  const [path, settings] = [fileOf(args), storeSettings(args)];
  const { createLogger, loadBackups } = await import('#server');
  const { backUp } = await loadBackups();
  // `process.exit` runs the handler that removes the half-written file. Dying of the signal would not.
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => process.exit(EXIT.cancelled));
  const options = { withKeys: !args.isOn('without-keys'), isMetadataOnly: args.isOn('metadata-only') };
  const transfer = await showingProgress((onProgress) =>
    backUp(settings, createLogger('warn'), path, { ...options, onProgress }),
  );
  console.error(`Saved ${path} from ${describeTransfer(settings, transfer)}`);
  return EXIT.success;
}
