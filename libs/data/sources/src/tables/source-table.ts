import { foldCase, quoteIdentifier, quoteString } from '#engine/columnar';
import {
  FOREIGN_CATALOGS,
  type ObjectName,
  retryingConflicts,
  type SchemaName,
  type SystemConnection,
} from '#engine/duckdb';
import { DomainError } from '#platform/common';
import { type Column, columnsOf } from './columns.js';

export type TableKind = 'TABLE' | 'VIEW';

export interface TableInfo {
  readonly kind: TableKind;
  /**
   * A source marks its table with a comment. Any comment counts, since users may edit it. A replacement has
   * none.
   */
  readonly isMarked: boolean;
  /** Whether other processes can change its database without this server noticing. */
  readonly isForeign: boolean;
}

export const CONFLICT_RETRIES = 10;

/** The full name of the table for the source `name`. */
export function tableNameOf(name: string, defaultSchema: SchemaName): ObjectName {
  const parts = name.split('.');
  return {
    catalog: defaultSchema.catalog,
    schema: parts.at(-2) ?? defaultSchema.schema,
    name: parts.at(-1)!,
  };
}

/** The table or view that has a source's name. */
export class SourceTable {
  readonly fullName: string;

  constructor(
    private readonly connection: SystemConnection,
    private readonly tableName: ObjectName,
  ) {
    this.fullName = [tableName.catalog, tableName.schema, tableName.name].map(quoteIdentifier).join('.');
  }

  /** Lists all tables, which is slow when a large lake is attached. */
  async find(): Promise<TableInfo | undefined> {
    const { catalog, schema, name } = this.tableName;
    const isIt = (column: string): string =>
      `${isNamed('database_name', catalog)} AND ${isNamed('schema_name', schema)} AND ${isNamed(column, name)}`;
    const [found] = await this.connection.rows<TableInfo>(`
      SELECT kind, comment IS NOT NULL AS isMarked, lower(database_name) IN (${FOREIGN_CATALOGS}) AS isForeign FROM (
        SELECT 'TABLE' AS kind, comment, database_name FROM system.main.duckdb_tables() WHERE ${isIt('table_name')}
        UNION ALL SELECT 'VIEW', comment, database_name FROM system.main.duckdb_views() WHERE ${isIt('view_name')}
      )`);
    return found;
  }

  columns(): Promise<Column[]> {
    return columnsOf(this.connection, `FROM ${this.fullName}`);
  }

  async count(): Promise<number> {
    const [row] = await this.connection.rows<{ n: number }>(
      `SELECT count(*)::DOUBLE AS n FROM ${this.fullName}`,
    );
    return row!.n;
  }

  /**
   * Call it outside the load's transaction, where it would conflict with other sources in the same schema.
   */
  async createSchema(): Promise<void> {
    const { catalog, schema } = this.tableName;
    if (foldCase(schema) === 'main') return;
    // DuckDB would create such a schema, and then reject the name as ambiguous in everyone's queries.
    const taken = await this.connection.rows(`
      SELECT 1 FROM system.main.duckdb_schemas()
      WHERE ${isNamed('database_name', schema)} OR (database_name = 'system' AND ${isNamed('schema_name', schema)})`);
    if (taken.length > 0)
      throw new DomainError(
        'invalid_request',
        `${schema} is a database, or DuckDB's own schema. Give the source another schema.`,
      );
    const sql = `CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(catalog)}.${quoteIdentifier(schema)}`;
    await retryingConflicts(CONFLICT_RETRIES, this.connection.signal, () => this.connection.run(sql));
  }

  /** Must run in a transaction. `earlier` is the kind of the object that has the name now. */
  async replace(earlier: TableKind | undefined, kind: TableKind, query: string): Promise<void> {
    if (earlier && earlier !== kind) await this.drop(earlier);
    await this.connection.run(
      `CREATE ${earlier === kind ? 'OR REPLACE ' : ''}${kind} ${this.fullName} AS\n${query}`,
    );
    await this.connection.run(`COMMENT ON ${kind} ${this.fullName} IS 'Kept by a source'`);
  }

  async drop(kind: TableKind): Promise<void> {
    await this.connection.run(`DROP ${kind} ${this.fullName}`);
  }
}

/** A SQL condition that compares names as DuckDB does: it folds the case of ASCII letters only. */
export function isNamed(column: string, name: string): string {
  const capitals = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
  return `translate(${column}, '${capitals}', '${capitals.toLowerCase()}') = ${quoteString(foldCase(name))}`;
}
