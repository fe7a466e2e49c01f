import 'reflect-metadata';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { appendEvents } from '#audit';
import { keysInUse } from '#auth';
import { type Logger, messageOf } from '#common';
import { DataFolder, describeSystemError, type Settings, UsageError } from '#config';
import {
  type Db,
  hasContent,
  keyIdOf,
  readBackup,
  type RowCounts,
  SERVER_APPLICATION,
  type Work,
  writeBackup,
} from '#metadata';
import { openMetadata } from './open-metadata.js';
import { type Purpose, takePremises } from './premises.js';

export interface Restored {
  readonly counts: RowCounts;
  /** The ids of keys that secrets are sealed under, and that neither the backup nor the settings have. */
  readonly lackingKeys: readonly string[];
}

/** The file appears only once it is whole. A server may be running. */
export async function backUp(
  settings: Settings,
  logger: Logger,
  path: string,
  withKeys: boolean,
): Promise<RowCounts> {
  const folder = new DataFolder(settings.dataDir);
  if (settings.metadataUrl === undefined && !existsSync(folder.postgresPath))
    throw new UsageError(`There is no metadata in ${folder.path}. Give --data-dir or --metadata-url.`);
  const draft = `${path}.${process.pid}.partial`;
  try {
    const counts = await inMetadata(settings, logger, 'backup', (db) =>
      writeBackup(db, draft, withKeys ? folder.readKeys() : []),
    );
    renameSync(draft, path);
    return counts;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`Cannot write the backup ${path}: ${describeSystemError(error)}`, { cause: error });
  } finally {
    rmSync(draft, { force: true });
  }
}

/** All or nothing. No server may be running. */
export async function restore(
  settings: Settings,
  logger: Logger,
  path: string,
  mayReplace: boolean,
): Promise<Restored> {
  const folder = new DataFolder(settings.dataDir);
  try {
    return await inMetadata(settings, logger, 'restore', async (db) => {
      await rejectRunningServers(db);
      if (!mayReplace && (await hasContent(db)))
        throw new UsageError(
          'There is metadata here already. Add --replace to lose it for that of the backup.',
        );
      const { counts, keys } = await readBackup(db, path);
      await appendEvents(db, { event: 'metadata.restore', by: {}, details: counts });
      const ownKeys = [...folder.readKeys(), ...keys];
      if (keys.length > 0) folder.writeKeys(ownKeys);
      const known = [...settings.encryptionKey, ...ownKeys].map(keyIdOf);
      return { counts, lackingKeys: (await keysInUse(db)).filter((id) => !known.includes(id)) };
    });
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`The restore failed, and nothing was changed: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** Runs `work` as one transaction. */
async function inMetadata<T>(
  settings: Settings,
  logger: Logger,
  purpose: Purpose,
  work: Work<T>,
): Promise<T> {
  const premises = await takePremises(settings, logger, purpose);
  try {
    const metadata = await openMetadata(await premises.metadataUrl, purpose, logger);
    const outcome = purpose === 'backup' ? metadata.snapshot(work) : metadata.transaction(work, Infinity);
    return await outcome.finally(() => metadata.close());
  } finally {
    await premises.leave();
  }
}

async function rejectRunningServers(db: Db): Promise<void> {
  const others = await db.query<unknown[]>(
    'SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = $1',
    [SERVER_APPLICATION],
  );
  if (others.length > 0) throw new UsageError('A server is using this Postgres. Stop every replica first.');
}
