import { existsSync, statSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { dirname, resolve } from 'node:path';
import duckdb, { type Config, type Database } from '@duckdb/node-bindings';
import { type Logger, messageOf } from '#platform/common';
import { DataFolder, type Settings, UsageError } from '#platform/config';
import { type CgroupLimits, readCgroupLimits } from './cgroup-limits.js';
import { type Sizing, sizeForContainer } from './container-sizing.js';
import { isReplayFailure, replayAsAttached } from './faults/log-replay.js';

/** Threads beyond those of admitted queries: for pings, clean-up, files and name look-ups. */
const SPARE_THREADS = 16;
const LIBUV_DEFAULT_THREADS = 4;

/** DuckDB's own default is a format for its oldest releases, which cannot hold every type, such as VARIANT. */
const STORAGE_VERSION = 'v1.5.0';

export async function openDatabase(
  settings: Settings,
  spillFolder: string,
  logger?: Logger,
  container: CgroupLimits = readCgroupLimits(),
): Promise<Database> {
  checkThreadPool(settings.maxConcurrentQueries);
  checkFolder('--db-home-dir', settings.dbHomeDir);
  const { memoryLimit, threads } = fitInto(container, settings, logger) ?? settings;
  const bytes = (count: number | undefined): string | undefined =>
    count === undefined ? undefined : `${count}B`;
  const dataFolder = new DataFolder(settings.dataDir);
  const isOwnFile = settings.database === dataFolder.databaseFile;
  if (isOwnFile) dataFolder.createDatabaseFolder();
  const options = {
    temp_directory: spillFolder,
    // A file that the user names keeps its format, since other programs may open it too.
    storage_compatibility_version: isOwnFile ? STORAGE_VERSION : undefined,
    access_mode: settings.readonly ? 'read_only' : undefined,
    memory_limit: bytes(memoryLimit),
    threads: threads?.toString(),
    // This cache keeps a copy of every file ever read until memory runs short, and can mistake a changed file for the old one.
    enable_external_file_cache: 'false',
    // Splitting a deeply nested VARIANT into columns stalls the checkpoint, which holds up every write.
    variant_minimum_shredding_size: '-1',
    home_directory: settings.dbHomeDir,
    extension_directory: settings.extensionDir,
    custom_extension_repository: settings.extensionRepository,
    autoinstall_extension_repository: settings.extensionRepository,
  };
  const config = duckdb.create_config();
  for (const [name, value] of Object.entries(options))
    if (value !== undefined) duckdb.set_config(config, name, value);

  try {
    return await finishSetUp(await openReplaying(settings, config, spillFolder), settings.maxSpillSize);
  } catch (error) {
    const { database = 'in memory' } = settings;
    const folder = dirname(resolve(database));
    const reason = existsSync(folder) ? messageOf(error) : `The folder ${folder} does not exist.`;
    throw new UsageError(`--database: cannot open ${database}. ${reason}`, { cause: error });
  }
}

async function openReplaying(
  { database, readonly }: Settings,
  config: Config,
  spillFolder: string,
): Promise<Database> {
  try {
    return await duckdb.open(database, config);
  } catch (error) {
    if (!isReplayFailure(messageOf(error))) throw error;
    if (readonly)
      throw new Error('Its write-ahead log must be replayed. Start once without --readonly.', {
        cause: error,
      });
  }
  await replayAsAttached(database!, config, spillFolder).catch((cause: unknown) => {
    const advice = `Restore a backup, or move ${database}.wal away and lose what was written since the last checkpoint.`;
    throw new Error(`${messageOf(cause)}\n${advice}`, { cause });
  });
  return duckdb.open(database, config);
}

function fitInto(container: CgroupLimits, settings: Settings, logger?: Logger): Sizing | undefined {
  const machine = { memoryBytes: totalmem(), cpus: availableParallelism() };
  const sizing = sizeForContainer(settings, container, machine);
  if (!sizing) return undefined;
  const { memoryLimit, threads, warning } = sizing;
  logger?.info({ container, memoryLimit, threads }, 'Sized DuckDB for the memory and cores at hand');
  if (warning !== undefined) logger?.warn(warning);
  return sizing;
}

async function finishSetUp(database: Database, spillBytesMax: number | undefined): Promise<Database> {
  const connection = await duckdb.connect(database);
  // Files that users attach get DuckDB's usual format.
  await duckdb.query(connection, 'RESET GLOBAL storage_compatibility_version');
  // Given as an option at the start, this limit shows among DuckDB's settings but has no effect.
  if (spillBytesMax !== undefined)
    await duckdb.query(connection, `SET GLOBAL max_temp_directory_size = '${spillBytesMax}B'`);
  duckdb.disconnect_sync(connection);
  return database;
}

/** Each running call of the binding holds one of libuv's threads. With none left, everything waits. */
function checkThreadPool(queries: number): void {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || LIBUV_DEFAULT_THREADS;
  const needed = queries + SPARE_THREADS;
  if (threads >= needed) return;
  throw new UsageError(
    `--max-concurrent-queries ${queries} needs UV_THREADPOOL_SIZE=${needed} or more in the environment, not ${threads}.`,
  );
}

function checkFolder(flag: string, path: string | undefined): void {
  if (path !== undefined && !statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`${flag}: ${path} is not a folder.`);
  }
}
