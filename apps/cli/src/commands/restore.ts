import { Arguments, type CommandFlag, helpPage } from '../command-flags.js';
import { EXIT } from '../exit-codes.js';
import { showingProgress } from '../output/transfer-progress.js';
import { describeTransfer, fileOf, STORE_FLAGS, storeSettings } from '../store-flags.js';

const PLACE_FLAGS: readonly CommandFlag[] = [
  ...STORE_FLAGS,
  {
    name: 'database',
    placeholder: 'FILE',
    description: 'Where the database goes, if not into the data folder.',
  },
  {
    name: 'files-dir',
    placeholder: 'DIR',
    description: 'Where dropped files go, if not into the data folder.',
  },
];

const FLAGS: readonly CommandFlag[] = [
  { name: 'replace', description: "Lose the metadata, tables and lake's catalog that are there." },
  { name: 'metadata-only', description: 'Take nothing else from the backup.' },
  ...PLACE_FLAGS,
  {
    name: 'lake-catalog-url',
    placeholder: 'URL',
    description: "Where a lake's catalog goes, if not into the built-in Postgres.",
  },
];

export function help(): string {
  return helpPage('restore FILE [FLAGS]', 'Loads a backup. Stop every server first.', FLAGS);
}

export async function run(typed: string[]): Promise<number> {
  const args = new Arguments(typed, FLAGS, 1);
  const [path, settings] = [fileOf(args), storeSettings(args, PLACE_FLAGS)];
  const { createLogger, loadBackups } = await import('#server');
  const { restore } = await loadBackups();
  const options = {
    mayReplace: args.isOn('replace'),
    isMetadataOnly: args.isOn('metadata-only'),
    lakeCatalogUrl: args.all('lake-catalog-url').at(-1) ?? settings.lakeCatalogUrl,
  };
  const transfer = await showingProgress((onProgress) =>
    restore(settings, createLogger('warn'), path, { ...options, onProgress }),
  );
  console.error(`Restored ${path} into ${describeTransfer(settings, transfer)}`);
  return EXIT.success;
}
