import {
  existsSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { builtInCatalog, hasBuiltInCatalog, writeCatalogBackup } from '#data/lake';
import { UPLOAD_FOLDER } from '#data/sources';
import type { Logger } from '#platform/common';
import {
  DataFolder,
  type DataLocations,
  dataPlacesOf,
  describeSystemError,
  type Settings,
  UsageError,
} from '#platform/config';
import { type Db, isBackup, type Metadata, takeLock, writeBackup } from '#platform/metadata';
import type { LocalResources } from '../local-resources.js';
import { ENTRIES, type Entry, entryOf, isArchive, type Manifest, writeArchive } from './archive.js';
import { requestCheckpointHold } from './checkpoint-hold.js';
import { DatabaseSnapshot } from './database-files.js';
import {
  connectToCatalog,
  counted,
  missingKeys,
  type Progress,
  type TransferSummary,
  withMetadata,
} from './transfer.js';

export interface BackupOptions {
  readonly withKeys: boolean;
  readonly isMetadataOnly: boolean;
  readonly onProgress: (progress: Progress) => void;
}

/** The backup's name while it is being written, in a scratch folder that also holds its parts. */
const PARTIAL_NAME = 'backup';

/** The file appears at `path` only once it is complete. A server may be running. */
export async function backUp(
  settings: Settings,
  logger: Logger,
  path: string,
  options: BackupOptions,
): Promise<TransferSummary> {
  const folder = new DataFolder(settings.dataDir);
  if (settings.metadataUrl === undefined && !existsSync(folder.postgresPath))
    throw new UsageError(`There is no metadata in ${folder.path}. Give --data-dir or --metadata-url.`);
  const target = await resolveTarget(path);
  const scratch = `${target}.${process.pid}.partial`;
  const removeScratch = (): void => rmSync(scratch, { recursive: true, force: true });
  process.once('exit', removeScratch);
  try {
    mkdirSync(scratch, { mode: 0o700 });
    const transfer = await withMetadata(settings, logger, 'backup', (metadata, resources) => {
      const backup = new Backup(settings, logger, metadata, scratch, options);
      return options.isMetadataOnly ? backup.ofMetadata() : backup.ofEverything(resources);
    });
    renameSync(join(scratch, PARTIAL_NAME), target);
    return transfer;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`Cannot write the backup ${path}: ${describeSystemError(error)}`, { cause: error });
  } finally {
    removeScratch();
  }
}

/** The files to archive, as they were at the time of the metadata's snapshot. */
interface Contents {
  readonly database: DatabaseSnapshot | undefined;
  readonly files: readonly Entry[];
}

class Backup {
  private readonly folder: DataFolder;
  private rows: number = 0;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly metadata: Metadata,
    private readonly scratch: string,
    private readonly options: BackupOptions,
  ) {
    this.folder = new DataFolder(settings.dataDir);
  }

  async ofMetadata(): Promise<TransferSummary> {
    const dumped = await this.metadata.snapshot((db) => this.dumpMetadata(db, PARTIAL_NAME));
    return {
      ...dumped,
      parts: [],
      notes: ["It has no tables, dropped files or lake's catalog (--metadata-only)."],
    };
  }

  async ofEverything({ lock }: LocalResources): Promise<TransferSummary> {
    const { settings, metadata, folder, scratch } = this;
    // This command is not given the server's flags, so it reads the locations that the server recorded at its start.
    const places = folder.readLastStart() ?? dataPlacesOf(settings);
    const hasCatalog = settings.metadataUrl === undefined && (await hasBuiltInCatalog(metadata));
    const hold = lock ? undefined : await requestCheckpointHold(folder);
    let catalog: Metadata | undefined;
    try {
      if (hasCatalog) catalog = await connectToCatalog(await builtInCatalog(metadata), this.logger);
      const { contents, dumped } = await this.takeConsistentSnapshot(places, catalog);
      const manifest: Manifest = {
        format: 'perigee-backup',
        version: 2,
        database: contents.database ? basename(places.database!) : null,
        filesDir: places.filesDir,
        lakePlace: places.lake?.place ?? null,
      };
      writeFileSync(join(scratch, ENTRIES.manifest), JSON.stringify(manifest));
      const written = [ENTRIES.manifest, ENTRIES.metadata, ...(catalog ? [ENTRIES.lakeCatalog] : [])];
      const entries = [
        ...(await Promise.all(written.map((name) => entryOf(name, join(scratch, name))))),
        ...(contents.database?.entries ?? []),
        ...contents.files,
      ];
      await writeArchive(join(scratch, PARTIAL_NAME), entries, this.options.onProgress);
      await contents.database?.verify();
      const parts = [
        contents.database && `the database ${places.database}`,
        contents.files.length > 0 && counted(contents.files.length, 'dropped file'),
        catalog && "the lake's catalog",
      ].filter((part) => typeof part === 'string');
      return { ...dumped, parts, notes: omissionsOf(places, contents, hold?.otherDatabases ?? []) };
    } finally {
      hold?.release();
      await catalog?.close();
    }
  }

  /**
   * Takes every snapshot while no grant, policy, source or scheduled run can change. Otherwise a restore could bring
   * back a table without its policy, or run a schedule twice. The dumps are written after the locks are released.
   */
  private takeConsistentSnapshot(
    places: DataLocations,
    catalog: Metadata | undefined,
  ): Promise<{ contents: Contents; dumped: MetadataDump }> {
    const withCatalog = <T>(work: (db?: Db) => Promise<T>): Promise<T> =>
      catalog ? catalog.snapshot(work) : work();
    return this.metadata.snapshot((db) =>
      withCatalog(async (catalogDb) => {
        const contents = await this.metadata.transaction(async (locking) => {
          await pauseChanges(locking);
          // A transaction's first statement takes its snapshot.
          for (const snapshot of [db, catalogDb])
            await snapshot?.query('SET LOCAL idle_in_transaction_session_timeout = 0; SELECT');
          return findContents(places);
        });
        const dumped = await this.dumpMetadata(db, ENTRIES.metadata);
        if (catalogDb)
          await writeCatalogBackup(catalogDb, join(this.scratch, ENTRIES.lakeCatalog), this.onRows);
        return { contents, dumped };
      }),
    );
  }

  private async dumpMetadata(db: Db, name: string): Promise<MetadataDump> {
    const keys = this.options.withKeys ? this.folder.readKeys() : [];
    return {
      counts: await writeBackup(db, join(this.scratch, name), keys, this.onRows),
      missingKeys: await missingKeys(db, this.settings),
    };
  }

  private readonly onRows = (count: number): void =>
    this.options.onProgress({ unit: 'rows', done: (this.rows += count) });
}

type MetadataDump = Pick<TransferSummary, 'counts' | 'missingKeys'>;

async function pauseChanges(db: Db): Promise<void> {
  await takeLock(db, 'accounts');
  // A Postgres that no server has used lacks this table. The dump then fails with a clearer message.
  const [{ exists }] = await db.query<[{ exists: boolean }]>(
    "SELECT to_regclass('perigee.schedule_runs') IS NOT NULL AS exists",
  );
  if (exists) await db.query('LOCK perigee.schedule_runs IN SHARE MODE');
}

async function findContents({ database, filesDir }: DataLocations): Promise<Contents> {
  const ids =
    filesDir !== null && existsSync(filesDir)
      ? readdirSync(filesDir).filter((name) => UPLOAD_FOLDER.test(name))
      : [];
  const names = ids.flatMap((id) => readdirSync(join(filesDir!, id)).map((name) => `${id}/${name}`));
  return {
    database: database !== null && existsSync(database) ? await DatabaseSnapshot.take(database) : undefined,
    files: await Promise.all(names.map((name) => entryOf(`${ENTRIES.files}/${name}`, join(filesDir!, name)))),
  };
}

function omissionsOf(
  { database, lake }: DataLocations,
  contents: Contents,
  otherDatabases: readonly string[],
): string[] {
  return [
    database === null && 'the tables, which the server keeps in memory (--database :memory:).',
    database !== null &&
      !contents.database &&
      `any tables, since there is no ${database}. Run this where the server runs, with its --data-dir.`,
    otherDatabases.length > 0 && `the attached databases ${otherDatabases.join(', ')}.`,
    lake && `the lake's files in ${lake.place}. Copy them now.`,
    lake &&
      !lake.hasBuiltInCatalog &&
      "the lake's catalog, which is in the Postgres of --lake-catalog-url. Use pg_dump.",
  ].flatMap((omission) => (omission ? `Not included: ${omission}` : []));
}

/** Follows symbolic links. Only a backup or an empty file is overwritten, so that a typo cannot destroy a database or a key. */
async function resolveTarget(path: string): Promise<string> {
  if (!existsSync(path)) return path;
  const found = statSync(path);
  if (found.isFile() && (found.size === 0 || (await isArchive(path)) || (await isBackup(path))))
    return realpathSync(path);
  throw new UsageError(`${path} exists and is not a backup, so it is left alone. Give another name.`);
}
