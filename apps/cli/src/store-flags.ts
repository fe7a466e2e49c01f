import { loadSettings, readVariableSources, type Settings, UsageError } from '#platform/config';
import type { TransferSummary } from '#server';
import type { Arguments, CommandFlag } from './command-flags.js';
import { DATA_DIR_FLAG } from './connect.js';
import { printable } from './output/printable.js';

/** For the commands that open the metadata themselves. */
export const STORE_FLAGS: readonly CommandFlag[] = [
  DATA_DIR_FLAG,
  {
    name: 'metadata-url',
    placeholder: 'URL',
    description: "The server's, if it has one. Or set PERIGEE_METADATA_URL.",
  },
];

/** Loads the settings as the server would, including its environment variables. */
export function storeSettings(args: Arguments, flags: readonly CommandFlag[] = STORE_FLAGS): Settings {
  const given = flags.flatMap(({ name }) => args.all(name).map((value) => `--${name}=${value}`));
  return loadSettings(given, readVariableSources()).settings;
}

export function fileOf({ positionals: [path] }: Arguments): string {
  if (!path || path === '-') throw new UsageError('FILE is missing. See --help.');
  return path;
}

/**
 * Summarises a backup or restore. It says which Postgres was used, since a data folder may still hold a built-in one
 * that its server no longer uses.
 */
export function describeTransfer(
  { metadataUrl, dataDir }: Settings,
  { counts, missingKeys, parts, notes }: TransferSummary,
): string {
  const { users = 0, tokens = 0, audit = 0 } = counts;
  const place =
    metadataUrl === undefined ? `the built-in Postgres in ${dataDir}` : 'the Postgres of --metadata-url';
  const warning = `Second factors need encryption keys that are not here (${missingKeys.join(', ')}). They are those of the server's --encryption-key or its data folder.`;
  const others = parts.length > 0 ? `, with ${new Intl.ListFormat('en').format(parts)}` : '';
  const lines = [`${place} (users: ${users}, tokens: ${tokens}, audit rows: ${audit})${others}.`, ...notes];
  return printable([...lines, ...(missingKeys.length > 0 ? [warning] : [])].join('\n'), 'keep lines');
}
