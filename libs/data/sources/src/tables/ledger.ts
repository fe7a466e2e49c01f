import type { StoredFile } from '#data/storage';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import { SOURCES_SCHEMA, retryingConflicts, type SystemConnection } from '#engine/duckdb';
import { byPath, type FilesByPath } from '../files/difference.js';
import { CONFLICT_RETRIES, isNamed } from './source-table.js';

/** What a source's table was made from. A table without one is someone else's. */
export interface Receipt {
  /** A digest of the fields of the definition that decide the rows. */
  readonly recipe: string;
  /** A digest of the URI, in the mode `append`. */
  readonly appendedFrom: string | null;
  readonly rebuildId: string | null;
  /** The version of what was read: an Iceberg or Delta table's, or a digest of the loads that a query rests on. */
  readonly snapshot: string | null;
  readonly loadedAt: string;
  readonly files: FilesByPath;
  /** The table has rows of a file whose name another has taken, which is therefore not among `files`. */
  readonly hasOrphans: boolean;
}

/** A stored format: see docs/development.md. */
const TABLES = {
  receipts: 'source VARCHAR, receipt JSON',
  files: 'source VARCHAR, path VARCHAR, size BIGINT, version VARCHAR',
};

type ReceiptStorage = 'memory' | 'file without tables' | 'file';

/** One source's receipt. It lasts as long as the table does: in a database file it commits with the rows. */
export class Ledger {
  private receipt: Receipt | undefined;
  private storage: ReceiptStorage | undefined;
  private readonly schema: string;
  private readonly isOwn: string;

  constructor(
    private readonly catalog: string,
    private readonly key: string,
  ) {
    this.schema = `${quoteIdentifier(catalog)}.${SOURCES_SCHEMA}`;
    this.isOwn = `source = ${quoteString(key)}`;
  }

  /** Every source that has a receipt in that database's file. */
  static async list(bench: SystemConnection, catalog: string): Promise<{ key: string; loadedAt: string }[]> {
    if ((await storageOf(bench, catalog)) !== 'file') return [];
    return bench.rows(
      `SELECT source AS key, receipt->>'loadedAt' AS "loadedAt" FROM ${quoteIdentifier(catalog)}.${SOURCES_SCHEMA}.receipts`,
    );
  }

  async read(bench: SystemConnection): Promise<Receipt | undefined> {
    if (this.storage) return this.receipt;
    const storage = await storageOf(bench, this.catalog);
    if (storage === 'file') this.receipt = await this.readStored(bench);
    this.storage = storage;
    return this.receipt;
  }

  /** `work` and the new receipt take effect together, or neither does. `read` comes first. */
  async commit<T>(bench: SystemConnection, receipt: Receipt | undefined, work: () => Promise<T>): Promise<T> {
    if (this.storage === 'file without tables') await this.createTables(bench);
    const outcome = await bench.atomically(async () => {
      if (this.storage === 'file') await this.store(bench, receipt);
      return work();
    });
    this.receipt = receipt;
    return outcome;
  }

  /**
   * Only a checkpoint frees the blocks of a table that was replaced, and a large load writes too little to the log to
   * bring one about. It fails beside another write, and the next load then makes up for it.
   */
  async reclaimSpace(bench: SystemConnection): Promise<void> {
    if (this.storage === 'file')
      await bench.run(`CHECKPOINT ${quoteIdentifier(this.catalog)}`).catch(() => undefined);
  }

  private async readStored(bench: SystemConnection): Promise<Receipt | undefined> {
    const [row] = await bench.rows<{ text: string }>(
      `SELECT receipt::VARCHAR AS text FROM ${this.schema}.receipts WHERE ${this.isOwn}`,
    );
    if (!row) return undefined;
    const files = await bench.rows<Omit<StoredFile, 'version'> & { version: string | null }>(
      `SELECT path, size::DOUBLE AS size, version FROM ${this.schema}.files WHERE ${this.isOwn}`,
    );
    return {
      ...(JSON.parse(row.text) as Omit<Receipt, 'files'>),
      files: byPath(files.map((file) => ({ ...file, version: file.version ?? undefined }))),
    };
  }

  private async createTables(bench: SystemConnection): Promise<void> {
    const sql = [
      `CREATE SCHEMA IF NOT EXISTS ${this.schema}`,
      ...Object.entries(TABLES).map(
        ([name, columns]) => `CREATE TABLE IF NOT EXISTS ${this.schema}.${name} (${columns})`,
      ),
    ].join(';');
    await retryingConflicts(CONFLICT_RETRIES, bench.signal, () => bench.atomically(() => bench.run(sql)));
    this.storage = 'file';
  }

  /** Only the files that differ, since a source that appends may remember very many. */
  private async store(bench: SystemConnection, receipt: Receipt | undefined): Promise<void> {
    const { files = byPath([]), ...summary } = receipt ?? {};
    const before = this.receipt?.files ?? byPath([]);
    const [outdated, fresh] = [missingFrom(files, before), missingFrom(before, files)];
    const [key, json] = [
      quoteString(this.key),
      (value: object): string => quoteString(JSON.stringify(value)),
    ];
    const statements = [
      `DELETE FROM ${this.schema}.receipts WHERE ${this.isOwn}`,
      receipt && `INSERT INTO ${this.schema}.receipts VALUES (${key}, ${json(summary)})`,
      outdated.length > 0 &&
        `DELETE FROM ${this.schema}.files WHERE ${this.isOwn}
        AND path IN (SELECT unnest(from_json(${json(outdated.map(({ path }) => path))}, '["VARCHAR"]')))`,
      fresh.length > 0 &&
        `INSERT INTO ${this.schema}.files SELECT ${key},
        unnest(from_json(${json(fresh)}, '[{"path": "VARCHAR", "size": "BIGINT", "version": "VARCHAR"}]'), recursive := true)`,
    ];
    await bench.run(statements.filter(Boolean).join(';'));
  }
}

async function storageOf(bench: SystemConnection, catalog: string): Promise<ReceiptStorage> {
  const isInCatalog = isNamed('database_name', catalog);
  const [found] = await bench.rows<{ hasTables: boolean }>(`
    SELECT EXISTS (FROM system.main.duckdb_schemas() WHERE ${isInCatalog} AND schema_name = '${SOURCES_SCHEMA}') AS hasTables
    FROM system.main.duckdb_databases() WHERE ${isInCatalog} AND path IS NOT NULL`);
  return !found ? 'memory' : found.hasTables ? 'file' : 'file without tables';
}

function missingFrom(these: FilesByPath, files: FilesByPath): StoredFile[] {
  return [...files.values()].filter(({ path, size, version }) => {
    const match = these.get(path);
    return !match || match.size !== size || match.version !== version;
  });
}
