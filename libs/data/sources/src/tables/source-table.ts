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

export interface Sighting {
  readonly kind: TableKind;
  /** We give ours a comment. Its owner may reword that, but a table that is made in its place has none. */
  readonly isMarked: boolean;
  /** Whether others can change its database without our knowing. */
  readonly isForeign: boolean;
}

export const CONFLICT_RETRIES = 10;

/** Where the table of a source of this name goes. */
export function placeOf(name: string, usual: SchemaName): ObjectName {
  const parts = name.split('.');
  return { catalog: usual.catalog, schema: parts.at(-2) ?? usual.schema, name: parts.at(-1)! };
}

/** The table or view that has a source's name. */
export class SourceTable {
  readonly fullName: string;

  constructor(
    private readonly bench: SystemConnection,
    private readonly place: ObjectName,
  ) {
    this.fullName = [place.catalog, place.schema, place.name].map(quoteIdentifier).join('.');
  }

  /** It lists every table, which is slow beside a large lake. */
  async find(): Promise<Sighting | undefined> {
    const { catalog, schema, name } = this.place;
    const isIt = (column: string): string =>
      `${isNamed('database_name', catalog)} AND ${isNamed('schema_name', schema)} AND ${isNamed(column, name)}`;
    const [found] = await this.bench.rows<Sighting>(`
      SELECT kind, comment IS NOT NULL AS isMarked, lower(database_name) IN (${FOREIGN_CATALOGS}) AS isForeign FROM (
        SELECT 'TABLE' AS kind, comment, database_name FROM system.main.duckdb_tables() WHERE ${isIt('table_name')}
        UNION ALL SELECT 'VIEW', comment, database_name FROM system.main.duckdb_views() WHERE ${isIt('view_name')}
      )`);
    return found;
  }

  columns(): Promise<Column[]> {
    return columnsOf(this.bench, `FROM ${this.fullName}`);
  }

  async count(): Promise<number> {
    const [row] = await this.bench.rows<{ n: number }>(`SELECT count(*)::DOUBLE AS n FROM ${this.fullName}`);
    return row!.n;
  }

  /** Outside the load's transaction, where it would conflict with the other sources of that schema. */
  async createSchema(): Promise<void> {
    const { catalog, schema } = this.place;
    if (foldCase(schema) === 'main') return;
    // DuckDB would make such a schema, and then find the name ambiguous in everyone's queries.
    const taken = await this.bench.rows(`
      SELECT 1 FROM system.main.duckdb_schemas()
      WHERE ${isNamed('database_name', schema)} OR (database_name = 'system' AND ${isNamed('schema_name', schema)})`);
    if (taken.length > 0)
      throw new DomainError(
        'invalid_request',
        `${schema} is a database, or DuckDB's own schema. Give the source another schema.`,
      );
    const sql = `CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(catalog)}.${quoteIdentifier(schema)}`;
    await retryingConflicts(CONFLICT_RETRIES, this.bench.signal, () => this.bench.run(sql));
  }

  /** In a transaction. `earlier` is what has the name now. */
  async replace(earlier: TableKind | undefined, kind: TableKind, query: string): Promise<void> {
    if (earlier && earlier !== kind) await this.drop(earlier);
    await this.bench.run(
      `CREATE ${earlier === kind ? 'OR REPLACE ' : ''}${kind} ${this.fullName} AS\n${query}`,
    );
    await this.bench.run(`COMMENT ON ${kind} ${this.fullName} IS 'Kept by a source'`);
  }

  async drop(kind: TableKind): Promise<void> {
    await this.bench.run(`DROP ${kind} ${this.fullName}`);
  }
}

/** DuckDB folds the case of ASCII letters only. */
export function isNamed(column: string, name: string): string {
  const capitals = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
  return `translate(${column}, '${capitals}', '${capitals.toLowerCase()}') = ${quoteString(foldCase(name))}`;
}
