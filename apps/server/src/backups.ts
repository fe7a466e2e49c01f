import 'reflect-metadata';
import { existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { appendEvents } from '#audit';
import { keysInUse } from '#auth';
import { type Logger, messageOf } from '#common';
import { DataFolder, describeSystemError, type Settings, UsageError } from '#config';
import {
  type Db,
  hasContent,
  isBackup,
  keyIdOf,
  readBackup,
  type RowCounts,
  SERVER_APPLICATION,
  type Work,
  writeBackup,
} from '#metadata';
import { openMetadata } from './open-metadata.js';
import { type Purpose, takePremises } from './premises.js';

export interface Transfer {
  readonly counts: RowCounts;
  /** The ids of keys that secrets are sealed under, and that neither the data folder nor the settings have. */
  readonly lackingKeys: readonly string[];
}

/** The file appears only once it is whole. A server may be running. */
export async function backUp(
  settings: Settings,
  logger: Logger,
  path: string,
  withKeys: boolean,
): Promise<Transfer> {
  const folder = new DataFolder(settings.dataDir);
  if (settings.metadataUrl === undefined && !existsSync(folder.postgresPath))
    throw new UsageError(`There is no metadata in ${folder.path}. Give --data-dir or --metadata-url.`);
  const target = await replaceable(path);
  const draft = `${target}.${process.pid}.partial`;
  process.once('exit', () => rmSync(draft, { force: true }));
  try {
    const transfer = await inMetadata(settings, logger, 'backup', async (db) => ({
      counts: await writeBackup(db, draft, withKeys ? folder.readKeys() : []),
      lackingKeys: await lackingKeys(db, settings),
    }));
    renameSync(draft, target);
    return transfer;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`Cannot write the backup ${path}: ${describeSystemError(error)}`, { cause: error });
  }
}

/** All or nothing. No server may be running. */
export async function restore(
  settings: Settings,
  logger: Logger,
  path: string,
  mayReplace: boolean,
): Promise<Transfer> {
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
      if (keys.length > 0) folder.writeKeys([...folder.readKeys(), ...keys]);
      return { counts, lackingKeys: await lackingKeys(db, settings) };
    });
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`The restore failed, and nothing was changed: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** Where a link leads. A slip of the hand must not cost a database or a key file. */
async function replaceable(path: string): Promise<string> {
  if (!existsSync(path)) return path;
  const found = statSync(path);
  if (found.isFile() && (found.size === 0 || (await isBackup(path)))) return realpathSync(path);
  throw new UsageError(`${path} exists and is not a backup, so it is left alone. Give another name.`);
}

async function lackingKeys(db: Db, { encryptionKey, dataDir }: Settings): Promise<string[]> {
  const known = [...encryptionKey, ...new DataFolder(dataDir).readKeys()].map(keyIdOf);
  return (await keysInUse(db)).filter((id) => !known.includes(id));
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
