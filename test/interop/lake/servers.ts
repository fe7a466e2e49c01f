import { newDatabase } from '../../support/databases.js';
import { newFolder } from '../../support/folders.js';
import { KEY, startSharedServer } from '../../support/server.js';
import { EXTENSIONS } from '../wheels.js';

export { EXTENSIONS };

/** Those of a replica of a new installation, whose lake is in a folder. */
export async function lakeFlags(catalogUrl?: string) {
  return [
    EXTENSIONS,
    `--metadata-url=${await newDatabase()}`,
    `--encryption-key=${KEY}`,
    `--lake=${newFolder()}`,
    `--lake-catalog-url=${catalogUrl ?? (await newDatabase())}`,
    '--lake-upkeep=never',
    '--conflict-retries=100',
  ];
}

/** Started at the same moment, so that both find the catalog empty. */
export async function startLakeReplicas(...more: string[]) {
  const flags = [...(await lakeFlags()), ...more];
  return Promise.all([startSharedServer(...flags), startSharedServer(...flags)]);
}
