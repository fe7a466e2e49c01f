import { existsSync } from 'node:fs';
import { builtInCatalog, hasCatalog, readCatalogBackup } from '#data/lake';
import { relocateUploadedFiles } from '#data/sources';
import { appendEvents } from '#identity/audit';
import { type Logger, messageOf } from '#platform/common';
import { DataFolder, type Settings, UsageError } from '#platform/config';
import { type Db, hasContent, type Metadata, readBackup, SERVER_APPLICATION } from '#platform/metadata';
import { isArchive } from './archive.js';
import { ExtractedBackup } from './extracted-backup.js';
import type { RestoreOptions } from './restore-options.js';
import { connectToCatalog, missingKeys, type TransferSummary, withMetadata } from './transfer.js';

/** All or nothing. No server may be running. */
export async function restore(
  settings: Settings,
  logger: Logger,
  path: string,
  options: RestoreOptions,
): Promise<TransferSummary> {
  try {
    return await withMetadata(settings, logger, 'restore', async (metadata) => {
      await metadata.use((db) => rejectMetadataInUse(db, options.mayReplace));
      if (!(await isArchive(path))) {
        const notes = notesOnKeptTables(settings, options);
        const loaded = await metadata.transaction(
          (db) => loadMetadata(db, settings, path, options),
          Infinity,
        );
        return { ...loaded, parts: [], notes };
      }
      const backup = new ExtractedBackup(settings, options);
      try {
        await backup.extract(path);
        return await loadEverything(backup, metadata, settings, logger, options);
      } finally {
        backup.removeLeftovers();
      }
    });
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`The restore failed, and nothing was changed: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** Every step that can fail for lack of disk space or permissions comes before the commits. After them, files are only renamed. */
async function loadEverything(
  backup: ExtractedBackup,
  metadata: Metadata,
  settings: Settings,
  logger: Logger,
  options: RestoreOptions,
): Promise<TransferSummary> {
  const { lakeCatalogPath, movedFiles } = backup;
  const notes = [...backup.notes, ...(backup.hasDatabase ? [] : notesOnKeptTables(settings, options))];
  const catalog =
    lakeCatalogPath === undefined
      ? undefined
      : await connectToCatalog(await catalogUrlFor(metadata, settings, options), logger);
  try {
    if (catalog && !options.mayReplace && (await catalog.use(hasCatalog)))
      throw new UsageError(
        "There is a lake's catalog here already. Add --replace to lose it for that of the backup.",
      );
    backup.stage();
    const loaded = await metadata.transaction(async (db) => {
      await db.query('SET LOCAL idle_in_transaction_session_timeout = 0');
      const outcome = await loadMetadata(db, settings, backup.metadataPath, options);
      if (movedFiles) await relocateUploadedFiles(db, movedFiles.from, movedFiles.to);
      await catalog?.transaction((catalogDb) => readCatalogBackup(catalogDb, lakeCatalogPath!), Infinity);
      return outcome;
    }, Infinity);
    backup.install();
    return { ...loaded, parts: backup.parts, notes };
  } finally {
    await catalog?.close();
  }
}

async function loadMetadata(
  db: Db,
  settings: Settings,
  path: string,
  { mayReplace }: RestoreOptions,
): Promise<Pick<TransferSummary, 'counts' | 'missingKeys'>> {
  // Checked again, since a replica may have started while the backup was extracted.
  await rejectMetadataInUse(db, mayReplace);
  const folder = new DataFolder(settings.dataDir);
  const { counts, keys } = await readBackup(db, path);
  await appendEvents(db, { event: 'metadata.restore', by: {}, details: counts });
  if (keys.length > 0) folder.writeKeys([...folder.readKeys(), ...keys]);
  return { counts, missingKeys: await missingKeys(db, settings) };
}

/** For a restore that brings no tables. The existing tables stay, and lose any policy that is newer than the backup. */
function notesOnKeptTables({ dataDir, database }: Settings, { isMetadataOnly }: RestoreOptions): string[] {
  const kept = new DataFolder(dataDir).readLastStart()?.database ?? database;
  if (kept === undefined || !existsSync(kept)) return [];
  const risk = `The tables in ${kept} stay, under the backup's grants and policies. One that was made since has no policy.`;
  if (isMetadataOnly) return [risk];
  throw new UsageError(
    `The backup has no tables. ${risk} Add --metadata-only to accept that, or move the file away.`,
  );
}

async function catalogUrlFor(
  metadata: Metadata,
  { metadataUrl }: Settings,
  { lakeCatalogUrl }: RestoreOptions,
): Promise<string> {
  if (lakeCatalogUrl !== undefined) return lakeCatalogUrl;
  if (metadataUrl === undefined) return builtInCatalog(metadata);
  throw new UsageError(
    "The backup has a lake's catalog. Give --lake-catalog-url for it, or leave it out with --metadata-only.",
  );
}

async function rejectMetadataInUse(db: Db, mayReplace: boolean): Promise<void> {
  const others = await db.query<unknown[]>(
    'SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = $1',
    [SERVER_APPLICATION],
  );
  if (others.length > 0) throw new UsageError('A server is using this Postgres. Stop every replica first.');
  if (!mayReplace && (await hasContent(db)))
    throw new UsageError('There is metadata here already. Add --replace to lose it for that of the backup.');
}
