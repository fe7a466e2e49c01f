import type { StoredFile } from '#data/storage';
import { quoteIdentifier, quoteString } from '#engine/columnar';
import { SOURCES_SCHEMA, retryingConflicts, type SystemConnection } from '#engine/duckdb';
import { byPath, type FilesByPath } from '../files/difference.js';
import { CONFLICT_RETRIES, isNamed } from './source-table.js';

/**
 * What a source's table was loaded from. A table without a manifest was not created by a source. The field
 * names are a stored format.
 */
export interface LoadManifest {
  /** A digest of the definition's fields that determine the rows. */
  readonly recipe: string;
  /** In `append` mode, a digest of the URI. */
  readonly appendedFrom: string | null;
  readonly rebuildId: string | null;
  /**
   * The version that was read: an Iceberg or Delta snapshot, or a digest of the loads that a query depends
   * on.
   */
  readonly snapshot: string | null;
  readonly loadedAt: string;
  readonly files: FilesByPath;
  /**
   * Whether the table has rows from a file that is no longer in `files`, because another file took its name.
   */
  readonly hasOrphans: boolean;
}

/** A stored format: see docs/development.md. Manifests are in the table `receipts`. */
const TABLES = {
  receipts: 'source VARCHAR, receipt JSON',
  files: 'source VARCHAR, path VARCHAR, size BIGINT, version VARCHAR',
};

type ManifestStorage = 'memory' | 'file without tables' | 'file';

/**
 * Stores one source's manifest for as long as its table exists. In a database file, it commits with the rows.
 */
export class ManifestStore {
  private manifest: LoadManifest | undefined;
  private storage: ManifestStorage | undefined;
  private readonly schema: string;
  private readonly sourceFilter: string;

  constructor(
    private readonly catalog: string,
    private readonly key: string,
  ) {
    this.schema = `${quoteIdentifier(catalog)}.${SOURCES_SCHEMA}`;
    this.sourceFilter = `source = ${quoteString(key)}`;
  }

  /** Every source that has a manifest in the database file. */
  static async list(
    connection: SystemConnection,
    catalog: string,
  ): Promise<{ key: string; loadedAt: string }[]> {
    if ((await storageOf(connection, catalog)) !== 'file') return [];
    return connection.rows(
      `SELECT source AS key, receipt->>'loadedAt' AS "loadedAt" FROM ${quoteIdentifier(catalog)}.${SOURCES_SCHEMA}.receipts`,
    );
  }

  async read(connection: SystemConnection): Promise<LoadManifest | undefined> {
    if (this.storage) return this.manifest;
    const storage = await storageOf(connection, this.catalog);
    if (storage === 'file') this.manifest = await this.readStored(connection);
    this.storage = storage;
    return this.manifest;
  }

  /** Commits `work` and the new manifest atomically. Call `read` first. */
  async commit<T>(
    connection: SystemConnection,
    manifest: LoadManifest | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    if (this.storage === 'file without tables') await this.createTables(connection);
    const outcome = await connection.atomically(async () => {
      if (this.storage === 'file') await this.store(connection, manifest);
      return work();
    });
    this.manifest = manifest;
    return outcome;
  }

  /**
   * Only a checkpoint frees the blocks of a replaced table, and a large load writes too little to the WAL to
   * trigger one. It fails if another write is running, and the next load then tries again.
   */
  async reclaimSpace(connection: SystemConnection): Promise<void> {
    if (this.storage === 'file')
      await connection.run(`CHECKPOINT ${quoteIdentifier(this.catalog)}`).catch(() => undefined);
  }

  private async readStored(connection: SystemConnection): Promise<LoadManifest | undefined> {
    const [row] = await connection.rows<{ text: string }>(
      `SELECT receipt::VARCHAR AS text FROM ${this.schema}.receipts WHERE ${this.sourceFilter}`,
    );
    if (!row) return undefined;
    const files = await connection.rows<Omit<StoredFile, 'version'> & { version: string | null }>(
      `SELECT path, size::DOUBLE AS size, version FROM ${this.schema}.files WHERE ${this.sourceFilter}`,
    );
    return {
      ...(JSON.parse(row.text) as Omit<LoadManifest, 'files'>),
      files: byPath(files.map((file) => ({ ...file, version: file.version ?? undefined }))),
    };
  }

  private async createTables(connection: SystemConnection): Promise<void> {
    const sql = [
      `CREATE SCHEMA IF NOT EXISTS ${this.schema}`,
      ...Object.entries(TABLES).map(
        ([name, columns]) => `CREATE TABLE IF NOT EXISTS ${this.schema}.${name} (${columns})`,
      ),
    ].join(';');
    await retryingConflicts(CONFLICT_RETRIES, connection.signal, () =>
      connection.atomically(() => connection.run(sql)),
    );
    this.storage = 'file';
  }

  /** Writes only the files that differ, since an appending source may track very many. */
  private async store(connection: SystemConnection, manifest: LoadManifest | undefined): Promise<void> {
    const { files = byPath([]), ...summary } = manifest ?? {};
    const before = this.manifest?.files ?? byPath([]);
    const [outdated, fresh] = [missingFrom(files, before), missingFrom(before, files)];
    const [key, json] = [
      quoteString(this.key),
      (value: object): string => quoteString(JSON.stringify(value)),
    ];
    const statements = [
      `DELETE FROM ${this.schema}.receipts WHERE ${this.sourceFilter}`,
      manifest && `INSERT INTO ${this.schema}.receipts VALUES (${key}, ${json(summary)})`,
      outdated.length > 0 &&
        `DELETE FROM ${this.schema}.files WHERE ${this.sourceFilter}
        AND path IN (SELECT unnest(from_json(${json(outdated.map(({ path }) => path))}, '["VARCHAR"]')))`,
      fresh.length > 0 &&
        `INSERT INTO ${this.schema}.files SELECT ${key},
        unnest(from_json(${json(fresh)}, '[{"path": "VARCHAR", "size": "BIGINT", "version": "VARCHAR"}]'), recursive := true)`,
    ];
    await connection.run(statements.filter(Boolean).join(';'));
  }
}

async function storageOf(connection: SystemConnection, catalog: string): Promise<ManifestStorage> {
  const isInCatalog = isNamed('database_name', catalog);
  const [found] = await connection.rows<{ hasTables: boolean }>(`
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
