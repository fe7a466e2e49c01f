import duckdb from '@duckdb/node-bindings';
import { foldCase, quoteString } from '#engine/columnar';
import type { AttachedLake } from '../attached-lake.js';
import { type ChangeLog, definitionOf } from '../changes/change-log.js';
import type { NativeConnection } from '../native-connection.js';
import { readObjects, readStrings } from '../read-strings.js';
import type { Dated } from '../reads/kept.js';
import { serialize } from '../reads/syntax-tree.js';
import type { Transaction } from '../transaction.js';
import { type Objects, withSearchPathOf } from './catalog.js';
import { CatalogSource, type Parts, READERS } from './catalog-source.js';

export interface Catalog extends Parts {
  /** Whether these tables and views, and all macros, are certain to be as they were when it was read. */
  isCurrentFor(names: readonly string[]): boolean;
}

/** A transaction sees each database as it was when the transaction first touched it. */
interface Pin {
  readonly transactionSerial: number;
  /** The change log's time from before every database was touched. */
  readonly time: number;
  readonly read: { [Part in keyof Parts]?: Dated<Parts[Part]> & { readonly version: number } };
}

const TOUCH_EVERY_DATABASE = 'SELECT NULL FROM system.main.duckdb_schemas()';

/** What a guard may ask of the connection on which a statement is to run. */
export class Inspector {
  /** The statements that PREPARE has stored, as their caller wrote them. */
  readonly prepared: Map<string, string> = new Map();
  private readonly own: CatalogSource;
  private pin: Pin | undefined;

  constructor(
    private readonly native: NativeConnection,
    private readonly transaction: Transaction,
    private readonly log: ChangeLog,
    private readonly shared: CatalogSource,
  ) {
    this.own = new CatalogSource(
      log,
      (use) => use(native),
      () => this.readOwnObjects(),
    );
  }

  /** In a transaction, it is exactly what the next statement will see. */
  async catalog(): Promise<Catalog> {
    const pin = this.transaction.isOpen ? await this.pinned() : undefined;
    // In this order, so that one time vouches for both.
    const { time, value } = await this.part('objects', pin);
    const objects = await value;
    const routines = await (await this.part('routines', pin)).value;
    return {
      objects,
      routines,
      isCurrentFor: (names) => this.log.isUnchangedSince(time, names.map(definitionOf)),
    };
  }

  /** The cheaper half of `catalog`. */
  async objects(): Promise<Objects> {
    return (await this.part('objects', this.transaction.isOpen ? await this.pinned() : undefined)).value;
  }

  get lake(): AttachedLake | undefined {
    return this.log.lake;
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

  /** Binds a query that has been cleared, and gives the names of its columns. */
  async columnsOf(sql: string): Promise<string[]> {
    const prepared = await this.native.call((handle) => duckdb.prepare(handle, sql));
    try {
      const length = duckdb.prepared_statement_column_count(prepared);
      return Array.from({ length }, (_, at) => duckdb.prepared_statement_column_name(prepared, at));
    } finally {
      duckdb.destroy_prepare_sync(prepared);
    }
  }

  async filesMatching(pattern: string): Promise<string[]> {
    const found = await readObjects<{ file: string }>(
      this.native,
      `FROM system.main.glob(${quoteString(pattern)})`,
    );
    return found.map(({ file }) => file);
  }

  private async readOwnObjects(): Promise<Objects> {
    if (this.transaction.changes.mayHaveOwnObjects) return READERS.objects(this.native);
    return withSearchPathOf(this.native, await this.shared.get('objects').value);
  }

  private async pinned(): Promise<Pin> {
    const { serial } = this.transaction;
    if (this.pin?.transactionSerial === serial) return this.pin;
    const time = this.log.now;
    await this.native.query(TOUCH_EVERY_DATABASE);
    return (this.pin = { transactionSerial: serial, time, read: {} });
  }

  private async part<Part extends keyof Parts>(
    part: Part,
    pin: Pin | undefined,
  ): Promise<Dated<Parts[Part]>> {
    const version = this.transaction.changes.catalogVersions[part];
    const isOwn = (part === 'objects' ? this.transaction.changes.ownStateVersion : version) > 0;
    if (!pin) return (isOwn ? this.own : this.shared).get(part);

    if (pin.read[part]?.version === version) return pin.read[part];
    const kept = (isOwn ? this.own : this.shared).kept[part];
    // What is read inside a transaction is of no use after it.
    const readsInside = isOwn && (part !== 'objects' || this.transaction.changes.mayHaveOwnObjects);
    const known =
      version !== this.transaction.versionsAtBegin[part]
        ? undefined
        : readsInside
          ? kept.peek()
          : kept.dated();
    await known?.value;
    if (known) await this.log.lake?.catchUp();
    const isSame = known && this.log.isUnchangedSince(Math.min(known.time, pin.time), kept.subjects);
    const dated = isSame ? known : { time: pin.time, value: READERS[part](this.native) };
    await dated.value;
    Object.assign(pin.read, { [part]: { ...dated, version } });
    return dated;
  }
}
