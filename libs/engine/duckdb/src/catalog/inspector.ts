import duckdb from '@duckdb/node-bindings';
import { foldCase, quoteString, type SqlField } from '#engine/columnar';
import type { AttachedLake } from '../attached-lake.js';
import { type ChangeLog, definitionOf } from '../changes/change-log.js';
import type { CacheEntry } from '../changes/invalidating-cache.js';
import type { NativeConnection } from '../native-connection.js';
import { readFields } from '../prepared-fields.js';
import { readObjects, readStrings } from '../read-strings.js';
import type { Transaction } from '../transaction.js';
import { type Objects, readSearchPath, type Routines, type SchemaName, withSearchPathOf } from './catalog.js';
import { type CatalogCache, type CatalogParts, createCatalogCache, READERS } from './catalog-cache.js';
import { serialize } from './syntax-tree.js';

export interface Catalog extends CatalogParts {
  /** Whether these tables and views, and all macros, are certain to be as they were when it was read. */
  isCurrentFor(names: readonly string[]): boolean;
}

/** What has been read of the catalog inside one transaction. */
interface TransactionCatalog {
  readonly transactionSerial: number;
  /** The change log's time just before the transaction took its snapshots. */
  readonly time: number;
  readonly read: {
    [Part in keyof CatalogParts]?: CacheEntry<CatalogParts[Part]> & { readonly version: number };
  };
}

/** A transaction takes its snapshot of a database when it first touches it. This touches them all. */
const TOUCH_EVERY_DATABASE = 'SELECT NULL FROM system.main.duckdb_schemas()';

/** Answers questions about the catalog, and about SQL, as one connection sees them. It runs no user's statement. */
export class Inspector {
  /** The statements that PREPARE has stored, as their caller wrote them. */
  readonly prepared: Map<string, string> = new Map();
  private ownCache: CatalogCache | undefined;
  private inTransaction: TransactionCatalog | undefined;

  constructor(
    private readonly native: NativeConnection,
    private readonly transaction: Transaction,
    private readonly log: ChangeLog,
    private readonly sharedCache: CatalogCache,
  ) {}

  get lake(): AttachedLake | undefined {
    return this.log.lake;
  }

  /** In a transaction, it is exactly what the next statement will see. */
  async catalog(): Promise<Catalog> {
    const snapshot = this.transaction.isOpen ? await this.takeSnapshot() : undefined;
    // The objects come first, so that their time is also early enough for the routines.
    const { time, promise } = await this.part('objects', snapshot);
    const objects = await promise;
    return this.catalogOf(time, objects, await (await this.part('routines', snapshot)).promise);
  }

  /** The same as `catalog`, if that needs no call to DuckDB. It always needs one in a transaction. */
  currentCatalog(): Catalog | undefined {
    if (this.transaction.isOpen) return undefined;
    const objects = this.cacheOf('objects').objects.peek();
    const routines = this.cacheOf('routines').routines.peek()?.value;
    return objects?.value && routines && this.catalogOf(objects.time, objects.value, routines);
  }

  /** The cheaper half of `catalog`. */
  async objects(): Promise<Objects> {
    return (await this.part('objects', this.transaction.isOpen ? await this.takeSnapshot() : undefined))
      .promise;
  }

  /** Read afresh, which is cheaper than listing the objects. */
  searchPath(): Promise<SchemaName[]> {
    return readSearchPath(this.native);
  }

  isLake(database: string): boolean {
    return this.log.lake !== undefined && foldCase(database) === foldCase(this.log.lake.name);
  }

  /** The tree that DuckDB's parser makes of a SELECT, or its error. Nothing is bound, and no file is opened. */
  parse(sql: string): Promise<unknown> {
    return serialize(this.native, sql);
  }

  /** A SELECT as DuckDB would show it in its catalog. */
  async reprint(sql: string): Promise<string> {
    const printed = `system.main.json_deserialize_sql(system.main.json_serialize_sql(${quoteString(sql)}))`;
    return readStrings(await this.native.query(`SELECT ${printed}`))[0]!;
  }

  /** The names of a query's columns. It binds the query, which may open files, so authorize it first. */
  columnsOf(sql: string): Promise<string[]> {
    return this.native.withPrepared(sql, undefined, (prepared) =>
      Array.from({ length: duckdb.prepared_statement_column_count(prepared) }, (_, at) =>
        duckdb.prepared_statement_column_name(prepared, at),
      ),
    );
  }

  /** As `columnsOf`, with their types. Undefined if those depend on parameters. */
  fieldsOf(sql: string, signal: AbortSignal): Promise<SqlField[] | undefined> {
    return this.native.withPrepared(sql, signal, readFields);
  }

  /** The rows of a small query of the server's own. */
  rows<Row>(sql: string): Promise<Row[]> {
    return readObjects(this.native, sql);
  }

  async filesMatching(pattern: string): Promise<string[]> {
    const found = await this.rows<{ file: string }>(`FROM system.main.glob(${quoteString(pattern)})`);
    return found.map(({ file }) => file);
  }

  private catalogOf(time: number, objects: Objects, routines: Routines): Catalog {
    return {
      objects,
      routines,
      isCurrentFor: (names) => this.log.isUnchangedSince(time, names.map(definitionOf)),
    };
  }

  /** The shared cache serves a connection until it has changed that part of the catalog for itself. */
  private cacheOf(part: keyof CatalogParts): CatalogCache {
    const { changes } = this.transaction;
    if ((part === 'objects' ? changes.ownStateVersion : changes.catalogVersions.routines) === 0)
      return this.sharedCache;
    return (this.ownCache ??= createCatalogCache(
      this.log,
      (use) => use(this.native),
      () => this.readOwnObjects(),
    ));
  }

  private async readOwnObjects(): Promise<Objects> {
    if (this.transaction.changes.mayHaveOwnObjects) return READERS.objects(this.native);
    return withSearchPathOf(this.native, await this.sharedCache.objects.get());
  }

  private async takeSnapshot(): Promise<TransactionCatalog> {
    const { serial } = this.transaction;
    if (this.inTransaction?.transactionSerial === serial) return this.inTransaction;
    const time = this.log.now;
    await this.native.query(TOUCH_EVERY_DATABASE);
    return (this.inTransaction = { transactionSerial: serial, time, read: {} });
  }

  /** A transaction uses a cached part only if nothing changed between that read and its own snapshot. */
  private async part<Part extends keyof CatalogParts>(
    part: Part,
    snapshot: TransactionCatalog | undefined,
  ): Promise<CacheEntry<CatalogParts[Part]>> {
    const caches = this.cacheOf(part);
    const cache = caches[part];
    if (!snapshot) return cache.entry();

    const { changes, versionsAtBegin } = this.transaction;
    const version = changes.catalogVersions[part];
    if (snapshot.read[part]?.version === version) return snapshot.read[part];
    // A read on this connection would see the transaction's own state, which must not stay in the cache.
    const readsOnThisConnection =
      caches !== this.sharedCache && (part !== 'objects' || changes.mayHaveOwnObjects);
    let cached: CacheEntry<CatalogParts[Part]> | undefined;
    if (version === versionsAtBegin[part]) cached = readsOnThisConnection ? cache.peek() : cache.entry();
    await cached?.promise;
    if (cached) await this.log.lake?.catchUp();
    const entry =
      cached && this.log.isUnchangedSince(Math.min(cached.time, snapshot.time), cache.subjects)
        ? cached
        : { time: snapshot.time, promise: READERS[part](this.native) };
    await entry.promise;
    Object.assign(snapshot.read, { [part]: { ...entry, version } });
    return entry;
  }
}
