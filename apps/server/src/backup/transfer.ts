// What a backup and a restore have in common.
import 'reflect-metadata';
import { keysInUse } from '#identity/auth';
import type { Logger } from '#platform/common';
import { DataFolder, type Settings } from '#platform/config';
import { type Db, keyIdOf, Metadata, type RowCounts } from '#platform/metadata';
import { openMetadata } from '../open-metadata.js';
import { type LocalResources, acquireLocalResources } from '../local-resources.js';

/** The summary of a backup or a restore, for the command to print. */
export interface TransferSummary {
  readonly counts: RowCounts;
  /** The ids of keys that secrets are encrypted with, and that neither the data folder nor the settings have. */
  readonly missingKeys: readonly string[];
  /** What it included besides the metadata, as phrases such as "the lake's catalog". */
  readonly parts: readonly string[];
  /** Sentences on what it left out, and on what the operator has to do. */
  readonly notes: readonly string[];
}

export type Progress =
  | { readonly unit: 'rows'; readonly done: number }
  | { readonly unit: 'bytes'; readonly done: number; readonly total: number };

export async function missingKeys(db: Db, { encryptionKey, dataDir }: Settings): Promise<string[]> {
  const known = [...encryptionKey, ...new DataFolder(dataDir).readKeys()].map(keyIdOf);
  return (await keysInUse(db)).filter((id) => !known.includes(id));
}

export async function withMetadata<T>(
  settings: Settings,
  logger: Logger,
  purpose: 'backup' | 'restore',
  work: (metadata: Metadata, resources: LocalResources) => Promise<T>,
): Promise<T> {
  const resources = await acquireLocalResources(settings, logger, purpose);
  try {
    const metadata = await openMetadata(await resources.metadataUrl, purpose, logger);
    return await work(metadata, resources).finally(() => metadata.close());
  } finally {
    await resources.release();
  }
}

export function connectToCatalog(url: string, logger: Logger): Promise<Metadata> {
  return Metadata.connect({ url, entities: [], applicationName: 'perigee backup' }, logger);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
