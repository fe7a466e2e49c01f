import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import {
  DataFolder,
  type DataLocations,
  dataPlacesOf,
  type Settings,
  systemErrorCode,
  UsageError,
} from '#platform/config';
import { ENTRIES, extractArchive, type Manifest, manifestSchema } from './archive.js';
import { LOG_SUFFIXES } from './database-files.js';
import type { RestoreOptions } from './restore-options.js';
import { counted } from './transfer.js';

const STAGING_SUFFIX = '.restoring';

/** A full backup's files during a restore. They are extracted, staged beside their final paths, and then renamed. */
export class ExtractedBackup {
  private readonly folder: DataFolder;
  private readonly scratch: string;
  private readonly places: DataLocations;
  private manifest!: Manifest;
  /** Where the backup's database goes. Undefined if there is none to restore. */
  private database: string | undefined;
  private droppedIds: string[] = [];
  /** The final path of each file or folder that has been staged. */
  private readonly staged: string[] = [];

  constructor(
    settings: Settings,
    private readonly options: RestoreOptions,
  ) {
    this.folder = new DataFolder(settings.dataDir);
    this.scratch = join(settings.dataDir, `backup${STAGING_SUFFIX}`);
    this.places = dataPlacesOf(settings);
  }

  get metadataPath(): string {
    return join(this.scratch, ENTRIES.metadata);
  }

  get hasDatabase(): boolean {
    return this.database !== undefined;
  }

  get lakeCatalogPath(): string | undefined {
    const path = join(this.scratch, ENTRIES.lakeCatalog);
    return !this.options.isMetadataOnly && fs.existsSync(path) ? path : undefined;
  }

  get movedFiles(): { readonly from: string; readonly to: string } | undefined {
    return this.droppedIds.length > 0 ? { from: this.manifest.filesDir!, to: this.filesDir } : undefined;
  }

  get parts(): string[] {
    return [
      this.database && `the database ${this.database}`,
      this.droppedIds.length > 0 && counted(this.droppedIds.length, 'dropped file'),
      this.lakeCatalogPath && "the lake's catalog",
    ].filter((part) => typeof part === 'string');
  }

  get notes(): string[] {
    const { database, manifest } = this;
    return [
      database && database !== this.folder.databaseFile && `Start the server with --database ${database}.`,
      this.movedFiles &&
        this.places.filesDir === null &&
        `Start the server with --files-dir ${this.filesDir}.`,
      this.lakeCatalogPath &&
        manifest.lakePlace &&
        `The lake's files are not in the backup. Start the server with --lake ${manifest.lakePlace}, or with their new place and --lake-adopt.`,
    ].filter((note) => typeof note === 'string');
  }

  private get filesDir(): string {
    return this.places.filesDir ?? this.folder.filesPath;
  }

  async extract(path: string): Promise<void> {
    const { scratch, options } = this;
    fs.rmSync(scratch, { recursive: true, force: true });
    fs.mkdirSync(scratch, { mode: 0o700 });
    await extractArchive(path, scratch, (progress) => options.onProgress?.(progress));
    const { data } = manifestSchema.safeParse(
      JSON.parse(fs.readFileSync(join(scratch, ENTRIES.manifest), 'utf8')),
    );
    if (!data) throw new UsageError(`${path} is not a backup that this release of Perigee can read.`);
    this.manifest = data;
    if (options.isMetadataOnly) return;
    this.database = data.database === null ? undefined : this.targetFor(data.database);
    const files = join(scratch, ENTRIES.files);
    this.droppedIds = fs.existsSync(files) ? fs.readdirSync(files) : [];
  }

  /** Moves each file beside its final path, so that `install` needs only renames within one file system. */
  stage(): void {
    const { database, scratch } = this;
    for (const suffix of database === undefined ? [] : ['', ...LOG_SUFFIXES]) {
      const extracted = join(scratch, ENTRIES.database, this.manifest.database + suffix);
      if (suffix === '' || fs.existsSync(extracted)) this.stageOne(extracted, database + suffix);
    }
    // The content under an id never changes, so a file that already exists can stay.
    for (const id of this.droppedIds)
      if (!fs.existsSync(join(this.filesDir, id)))
        this.stageOne(join(scratch, ENTRIES.files, id), join(this.filesDir, id));
  }

  install(): void {
    // DuckDB would replay the old database's log into the new one.
    if (this.database) for (const suffix of LOG_SUFFIXES) fs.rmSync(this.database + suffix, { force: true });
    for (const path of this.staged.splice(0)) fs.renameSync(path + STAGING_SUFFIX, path);
    if (this.database)
      this.folder.writeLastStart({ ...this.places, database: this.database, filesDir: this.filesDir });
  }

  removeLeftovers(): void {
    for (const path of [this.scratch, ...this.staged.map((one) => one + STAGING_SUFFIX)])
      fs.rmSync(path, { recursive: true, force: true });
  }

  /** The file keeps its name: under another, the database would have another, and policies that name it would not match. */
  private targetFor(name: string): string {
    const given = this.places.database;
    if (given === null)
      throw new UsageError(
        'The backup has tables, which --database :memory: cannot keep. Add --metadata-only.',
      );
    const target = given === this.folder.databaseFile ? join(dirname(given), name) : given;
    if (databaseNameOf(target) !== databaseNameOf(name))
      throw new UsageError(
        `The backup's database is named after its file, ${name}. Give --database a file of that name.`,
      );
    if (fs.existsSync(target) && !this.options.mayReplace)
      throw new UsageError(
        `There is a database at ${target} already. Add --replace to lose it for that of the backup.`,
      );
    return target;
  }

  private stageOne(extracted: string, path: string): void {
    const draft = path + STAGING_SUFFIX;
    fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    fs.rmSync(draft, { recursive: true, force: true });
    this.staged.push(path);
    try {
      fs.renameSync(extracted, draft);
    } catch (error) {
      if (systemErrorCode(error) !== 'EXDEV') throw error;
      fs.cpSync(extracted, draft, { recursive: true });
    }
    const files = fs.statSync(draft).isFile()
      ? [draft]
      : fs.readdirSync(draft).map((name) => join(draft, name));
    for (const file of files) fs.appendFileSync(file, '', { flush: true });
  }
}

/** DuckDB names a database after the part of its file name before the first dot. */
function databaseNameOf(path: string): string {
  return basename(path).split('.').find(Boolean)!;
}
