import { hash } from 'node:crypto';
import { rmSync } from 'node:fs';
import duckdb, { type Database } from '@duckdb/node-bindings';
import { Mutex } from 'async-mutex';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import { maskSql, NAME_RESOLUTION } from '#engine/sql';
import { DomainError, type Logger, messageOf } from '#platform/common';
import { DataFolder, readTextFile, type Settings, UsageError } from '#platform/config';
import type { AttachedLake } from './attached-lake.js';
import { SideEffectAnalyzer } from './catalog/side-effects.js';
import { ChangeLog } from './changes/change-log.js';
import { Checkpoints } from './checkpoints.js';
import type { SharedState } from './connection-context.js';
import { Connection } from './connection.js';
import type { DatabaseInterceptor } from './database-interceptor.js';
import { loadExtension } from './extensions.js';
import { readSearchPath, type SchemaName } from './catalog/catalog.js';
import { type CatalogCache, createCatalogCache } from './catalog/catalog-cache.js';
import { InsertBatcher } from './insert-batcher.js';
import { NativeConnection } from './native-connection.js';
import { openDatabase } from './open-database.js';
import { toParquet } from './parquet.js';
import { dropPreAggregates } from './pre-aggregates.js';
import { Result, type RowSource } from './result.js';
import { readObjects, readStrings } from './read-strings.js';
import { SmallQueries } from './small-queries.js';
import { StartupSqlRunner } from './startup-sql.js';
import { registerUploadFunction } from './upload/index.js';
import { SystemConnection } from './system-connection.js';

const FATAL_ERROR_LENGTH_MAX = 500;

/** DuckDB's own message goes only to the log, since it can quote the rows of whoever caused it. */
const FATAL_ERROR_NOTICE =
  'DuckDB has had a fatal error, and the server must restart. A write that was committing may have taken effect.';

const MEMORY_LIMIT = `
  SELECT TRY(system.main.parse_formatted_bytes(system.main.current_setting('memory_limit')))::DOUBLE AS bytes`;

/** The one DuckDB instance. */
export class Engine implements SharedState {
  /** False after a fault that makes DuckDB refuse all work until a restart. */
  isUsable: boolean = true;
  /** Called with the first line of that fault, while the statement that met it is still running. */
  onFatalError: ((reason: string) => void) | undefined;
  /** A digest of the start-up SQL, which shows whether it has changed since an earlier start. */
  startupSqlDigest: string = '';
  readonly changes: ChangeLog = new ChangeLog();
  readonly checkpoints: Checkpoints;
  /** The search path of a new connection. It is known once the start-up SQL has run. */
  startingPath: readonly SchemaName[] | undefined;
  /** Where sources' tables go: the first schema on that path that is not the lake's. */
  localSchema: SchemaName | undefined;
  interceptor: DatabaseInterceptor | undefined;
  readonly catalog: CatalogCache = createCatalogCache(this.changes, (use) => this.lookUp(use));
  readonly sideEffects: SideEffectAnalyzer = new SideEffectAnalyzer(this.changes, this.catalog);
  readonly smallQueries: SmallQueries = new SmallQueries();
  readonly insertBatcher: InsertBatcher = new InsertBatcher();
  private readonly lookUps: Mutex = new Mutex();
  /** The extensions that a system connection has loaded. */
  private readonly loaded: Set<string> = new Set();
  private isClosing: boolean = false;
  /** Repeats a `USE` of the start-up SQL on each new connection. */
  private connectionSetup: string | undefined;

  private constructor(
    private readonly database: Database,
    /** This server's own, and removed when it stops. */
    readonly spillFolder: string,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.checkpoints = new Checkpoints((use) => this.onOwnConnection(use), settings);
  }

  static async open(settings: Settings, logger: Logger): Promise<Engine> {
    const spillFolder = new DataFolder(settings.dataDir).createSpillFolder();
    try {
      const engine = new Engine(
        await openDatabase(settings, spillFolder, logger),
        spillFolder,
        settings,
        logger,
      );
      const native = await engine.connectNative();
      registerUploadFunction(native);
      if (!settings.readonly) await dropPreAggregates(native);
      native.close();
      return engine;
    } catch (error) {
      rmSync(spillFolder, { recursive: true, force: true });
      throw error;
    }
  }

  get version(): string {
    return duckdb.library_version();
  }

  get lake(): AttachedLake | undefined {
    return this.changes.lake;
  }

  /** Loads the extensions and runs the start-up SQL. For `isRestart`, see `StartupSqlRunner.run`. */
  async initialise(signal: AbortSignal, isRestart: boolean = false): Promise<void> {
    const { extensions, extensionDir, initSql = '', initSqlFile, noExternalAccess } = this.settings;
    const fileSql = initSqlFile === undefined ? '' : readTextFile(initSqlFile, '--init-sql-file');
    this.startupSqlDigest = hash('sha256', `${fileSql}\0${initSql}`, 'base64');
    const native = await this.connectNative();
    const connection = this.connectionOver(native, 0);
    try {
      await native.interruptedBy(signal, async () => {
        for (const name of extensions)
          await loadExtension(native, name, extensionDir, signal).catch((error: unknown) => {
            signal.throwIfAborted();
            throw new UsageError(`--extensions: cannot load ${name}. ${messageOf(error)}`);
          });
      });
      const [ownSchema] = await readSearchPath(native);
      const runner = new StartupSqlRunner(connection, signal, this.logger);
      await runner.run({ source: `--init-sql-file ${initSqlFile}`, sql: fileSql }, isRestart);
      await runner.run({ source: '--init-sql', sql: initSql }, isRestart);
      await this.keepSearchPath(native, ownSchema!);
      if (noExternalAccess) await native.query('SET GLOBAL enable_external_access = false');
    } finally {
      await connection.close();
    }
  }

  async connect(): Promise<Connection> {
    const { now } = this.changes;
    return this.connectionOver(await this.connectAsClient(), this.settings.conflictRetries, now);
  }

  /** Gives `work` a connection for the server's own SQL. All such work must have ended before `close`. */
  async withSystemConnection<T>(
    signal: AbortSignal,
    work: (connection: SystemConnection) => Promise<T>,
  ): Promise<T> {
    const native = await this.connectAsClient();
    const connection = this.connectionOver(native, 0);
    const needExtension = async (name: string): Promise<void> => {
      if (this.loaded.has(name)) return;
      await native
        .interruptedBy(signal, () => loadExtension(native, name, this.settings.extensionDir, signal))
        .catch((error: unknown) => {
          signal.throwIfAborted();
          throw new DomainError(
            'invalid_request',
            `This needs DuckDB's extension ${name}. ${messageOf(error)}`,
          );
        });
      this.loaded.add(name);
      // It may bring functions, which the cached catalog lacks.
      await connection.run({ sql: `LOAD ${quoteIdentifier(name)}` }, signal, (result) => result.drain());
    };
    try {
      await connection.trackProgress();
      return await work(new SystemConnection(connection, this.changes, signal, needExtension));
    } finally {
      await connection.close();
    }
  }

  /** In bytes, as SQL may have set it. Like any query, this also shows whether DuckDB has turned fatal. */
  async readMemoryLimit(): Promise<number> {
    const [row] = await this.readStatus<{ bytes: number | null }>(MEMORY_LIMIT);
    return row!.bytes ?? Infinity;
  }

  /** The bytes inside the database file that DuckDB fills before it makes the file grow. */
  async readReusableBytes(): Promise<number> {
    const [row] = await this.readStatus<{ bytes: number }>(`
      SELECT (free_blocks * block_size)::DOUBLE AS bytes FROM system.main.pragma_database_size()
      WHERE database_name = system.main.current_database()`);
    return row?.bytes ?? 0;
  }

  /** A digest of all macros. */
  async macrosDigest(): Promise<string> {
    const { byName } = await this.catalog.routines.get();
    const macros = [...byName.values()].flat().filter(({ catalog }) => catalog !== 'system');
    return hash(
      'sha256',
      macros
        .map((macro) => JSON.stringify(macro))
        .toSorted()
        .join(),
      'base64',
    );
  }

  /** For the server's own small queries, on a connection like a client's new one. They take turns, so they need only one thread. */
  lookUp<T>(use: (native: NativeConnection) => Promise<T>): Promise<T> {
    return this.lookUps.runExclusive(async () => {
      if (this.isClosing) throw new Error('The engine is closing.');
      return this.useAndClose(await this.connectAsClient(), use);
    });
  }

  async *parquet(result: RowSource, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    if (!(result instanceof Result)) throw new Error('A request for Parquet must skip the cache.');
    const scratch = await this.connectNative();
    try {
      yield* toParquet(result, scratch, this.spillFolder, signal);
    } finally {
      // The appender keeps the connection, and so its table, alive until it is collected.
      await scratch.succeeds('DROP TABLE IF EXISTS temp.result');
      scratch.close();
    }
  }

  /** Every connection must be closed first. */
  async close(): Promise<void> {
    this.isClosing = true;
    await Promise.all([this.lookUps.waitForUnlock(), this.checkpoints.stop()]);
    try {
      if (this.isUsable) await this.checkpointFiles();
    } catch (error) {
      this.logger.warn(
        { reason: messageOf(error) },
        "The last checkpoint failed. DuckDB's write-ahead log keeps what was committed",
      );
    } finally {
      duckdb.close_sync(this.database);
      rmSync(this.spillFolder, { recursive: true, force: true });
    }
  }

  /** Each replica loads the sources for itself, so after `USE lake` they stay in `ownSchema`, and on the path. */
  private async keepSearchPath(native: NativeConnection, ownSchema: SchemaName): Promise<void> {
    let [listed] = readStrings(await native.query("SELECT current_setting('search_path')"));
    const local = (await readSearchPath(native)).find(
      ({ catalog }) => catalog.toLowerCase() !== this.lake?.name.toLowerCase(),
    );
    if (!local) listed += `,${quoteIdentifier(ownSchema.catalog)}.${ownSchema.schema}`;
    if (listed) await native.query((this.connectionSetup = `SET search_path = ${quoteString(listed)}`));
    [this.startingPath, this.localSchema] = [await readSearchPath(native), local ?? ownSchema];
    // A catalog that was cached during the start-up SQL holds the old search path.
    this.changes.note(NAME_RESOLUTION);
  }

  /** Folds each write-ahead log into its file, so that the file alone is a whole copy. */
  private checkpointFiles(): Promise<void> {
    return this.onOwnConnection(async (native) => {
      const files = await native.query(
        "SELECT database_name FROM duckdb_databases() WHERE type = 'duckdb' AND path IS NOT NULL AND NOT readonly",
      );
      for (const name of readStrings(files)) await native.query(`CHECKPOINT ${quoteIdentifier(name)}`);
    });
  }

  private readStatus<Row>(sql: string): Promise<Row[]> {
    return this.onOwnConnection((native) => readObjects<Row>(native, sql));
  }

  /** Without the start-up SQL's `USE`, so the current database is that of --database. */
  private async onOwnConnection<T>(use: (native: NativeConnection) => Promise<T>): Promise<T> {
    return this.useAndClose(await this.connectNative(), use);
  }

  private async useAndClose<T>(
    native: NativeConnection,
    use: (native: NativeConnection) => Promise<T>,
  ): Promise<T> {
    const holder = { snapshotTime: this.changes.now };
    this.changes.snapshotHolders.add(holder);
    return use(native).finally(() => {
      native.close();
      this.changes.snapshotHolders.delete(holder);
    });
  }

  private connectionOver(
    native: NativeConnection,
    conflictRetries: number,
    openedAt: number = this.changes.now,
  ): Connection {
    return new Connection(native, this, conflictRetries, openedAt);
  }

  private async connectAsClient(): Promise<NativeConnection> {
    const native = await this.connectNative();
    if (this.connectionSetup === undefined) return native;
    await native.query(this.connectionSetup).catch((error: DomainError) => {
      // If the schema has been dropped since, the connection is still of use. But if the lake is unreachable, a
      // write that is meant for it would land in the local database.
      if (error.code !== 'unavailable') return;
      native.close();
      throw error;
    });
    return native;
  }

  private async connectNative(): Promise<NativeConnection> {
    return new NativeConnection(await duckdb.connect(this.database), (error) => {
      if (error.code !== 'unavailable') return this.lake?.explain(error) ?? error;
      if (this.isUsable)
        this.onFatalError?.(maskSql(causeOf(error.message)).slice(0, FATAL_ERROR_LENGTH_MAX));
      this.isUsable = false;
      return new DomainError('unavailable', FATAL_ERROR_NOTICE);
    });
  }
}

/** Only the statement that met a fatal error gets its message. For later ones DuckDB wraps it in another. */
function causeOf(message: string): string {
  return (/Original error: "(.*)/.exec(message)?.[1] ?? message).split('\n')[0]!;
}
