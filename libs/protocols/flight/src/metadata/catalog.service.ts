import { Injectable } from '@nestjs/common';
import { qualifiedName, type SqlField, toArrowSchema, UnsupportedValueError } from '#engine/columnar';
import { DomainError, type ErrorCode } from '#platform/common';
import { SOURCES_SCHEMA, QueryPipeline, readRows, type SqlValue, type TableName } from '#query/pipeline';
import { scopeOf, type Visit } from '../clients/clients.service.js';

/** What is absent matches everything. Patterns are those of LIKE, with `\` for an escape. */
export interface Filter {
  readonly catalog?: string;
  readonly schemaPattern?: string;
  readonly namePattern?: string;
}

export const TABLE_TYPES = ['LOCAL TEMPORARY', 'TABLE', 'VIEW'] as const;

export interface TableEntry extends Required<TableName> {
  readonly type: (typeof TABLE_TYPES)[number];
  readonly comment: string | null;
}

export interface ColumnEntry {
  readonly name: string;
  readonly typeName: string;
  readonly isNullable: boolean;
  readonly isCounter: boolean;
  readonly comment: string | null;
}

/** One column of a primary or foreign key. The last three are those of a foreign key's target. */
export interface KeyColumn {
  readonly catalog: string;
  readonly schema: string;
  readonly table: string;
  readonly column: string;
  readonly position: number;
  readonly keyName: string;
  readonly targetTable: string;
  readonly targetColumn: string;
  readonly targetKeyName: string | null;
}

/** The server's own notes on its sources are no tables to browse, even for an administrator. */
const MATCHES = String.raw`database_name = coalesce($1, database_name) AND schema_name != '${SOURCES_SCHEMA}'
  AND schema_name LIKE coalesce($2, '%') ESCAPE '\'`;
const NAME_MATCHES = String.raw`${MATCHES} AND table_name LIKE coalesce($3, '%') ESCAPE '\'`;

const RELATIONS = `
  SELECT database_name, schema_name, table_name, if(temporary, 'LOCAL TEMPORARY', 'TABLE') AS type, comment
  FROM system.main.duckdb_tables() WHERE NOT internal
  UNION ALL
  SELECT database_name, schema_name, view_name, 'VIEW', comment FROM system.main.duckdb_views() WHERE NOT internal`;

/** The catalog of temporary objects shows only while it holds some. */
const SCHEMAS = `
  SELECT database_name AS catalog, schema_name AS schema FROM system.main.duckdb_schemas()
  WHERE ${MATCHES} AND database_name != 'system'
    AND (database_name != 'temp' OR 'temp' IN (SELECT database_name FROM (${RELATIONS})))
  ORDER BY ALL`;

const TABLES = `
  SELECT database_name AS catalog, schema_name AS schema, table_name AS name, type, comment
  FROM (${RELATIONS}) WHERE ${NAME_MATCHES} ORDER BY ALL`;

const COLUMNS = `
  SELECT database_name AS catalog, schema_name AS schema, table_name AS name, list({
    name: column_name, typeName: data_type, isNullable: is_nullable, comment: comment,
    isCounter: coalesce(column_default LIKE 'nextval(%', false)
  } ORDER BY column_index) AS columns
  FROM system.main.duckdb_columns() WHERE NOT internal AND ${NAME_MATCHES} GROUP BY ALL`;

/** A foreign key keeps its target's names as they were typed, and the target lies in its own schema. */
const KEYS = `
  WITH keys AS (FROM system.main.duckdb_constraints() WHERE database_name = coalesce($1, database_name) AND schema_name = coalesce($2, schema_name))
  SELECT own.database_name AS catalog, own.schema_name AS schema, own.table_name AS "table", own.constraint_name AS keyName,
    own.constraint_column_names[position] AS "column", position,
    target.table_name AS targetTable, target.constraint_name AS targetKeyName,
    target.constraint_column_names[list_position([lower(c) FOR c IN target.constraint_column_names], lower(own.referenced_column_names[position]))] AS targetColumn
  FROM keys AS own CROSS JOIN generate_series(1, len(own.constraint_column_names)) AS series(position)
  LEFT JOIN keys AS target ON target.constraint_type IN ('PRIMARY KEY', 'UNIQUE') AND target.schema_oid = own.schema_oid
    AND target.database_oid = own.database_oid AND lower(target.table_name) = lower(own.referenced_table)
    AND list_sort([lower(c) FOR c IN target.constraint_column_names]) = list_sort([lower(c) FOR c IN own.referenced_column_names])
  WHERE own.constraint_type = $3
  QUALIFY row_number() OVER (PARTITION BY own.database_oid, own.table_oid, own.constraint_index, position ORDER BY target.constraint_type) = 1
  ORDER BY catalog, schema, "table", keyName, position`;

/** What a view over a dropped table or a missing file gives. One such view must not hide the rest. */
const BROKEN_VIEW: readonly ErrorCode[] = ['unknown_object', 'invalid_sql', 'query_failed', 'forbidden'];

/** Reads DuckDB's catalog through the query door, and so as the caller sees it. */
@Injectable()
export class CatalogService {
  constructor(private readonly queries: QueryPipeline) {}

  schemas(visit: Visit, { catalog, schemaPattern }: Filter): Promise<{ catalog: string; schema: string }[]> {
    return this.rows(visit, SCHEMAS, [catalog, schemaPattern]);
  }

  tables(visit: Visit, { catalog, schemaPattern, namePattern }: Filter): Promise<TableEntry[]> {
    return this.rows(visit, TABLES, [catalog, schemaPattern, namePattern]);
  }

  /** By the table's qualified name. */
  async columns(
    visit: Visit,
    { catalog, schemaPattern, namePattern }: Filter,
  ): Promise<Map<string, ColumnEntry[]>> {
    const tables = await this.rows<TableName & { columns: ColumnEntry[] }>(visit, COLUMNS, [
      catalog,
      schemaPattern,
      namePattern,
    ]);
    return new Map(tables.map((table) => [qualifiedName(table), table.columns]));
  }

  /** The columns as a query gives them, or nothing for a table or view that cannot be read. */
  async fields(visit: Visit, table: TableEntry): Promise<readonly SqlField[] | undefined> {
    // On the client's own connection, a view over a missing file would spoil the transaction. So another tries first.
    if (table.type === 'VIEW' && table.catalog !== 'temp' && visit.context?.session.isInTransaction) {
      const outside = await this.describe({ ...visit, context: undefined }, table);
      if (outside !== 'unknown_object') return typeof outside === 'string' ? undefined : outside;
    }
    const fields = await this.describe(visit, table);
    return typeof fields === 'string' ? undefined : fields;
  }

  keys(
    visit: Visit,
    kind: 'PRIMARY KEY' | 'FOREIGN KEY',
    catalog?: string,
    schema?: string,
  ): Promise<KeyColumn[]> {
    return this.rows(visit, KEYS, [catalog, schema, kind]);
  }

  /** A listing begins no transaction, which would pin what the client sees before it has run anything. */
  rows<Row>(visit: Visit, sql: string, values: readonly (string | undefined)[] = []): Promise<Row[]> {
    const parameters = (): SqlValue[] => values.map((value) => value ?? null);
    return this.queries.run(
      visit.caller,
      { ...scopeOf(visit), isManualCommit: false, isListing: true, sql, parameters },
      readRows<Row>,
    );
  }

  private async describe(
    visit: Visit,
    table: TableName,
  ): Promise<readonly SqlField[] | ErrorCode | undefined> {
    try {
      const { fields } = await this.queries.describe(visit.caller, {
        ...scopeOf(visit),
        sql: `FROM ${qualifiedName(table)}`,
      });
      // Throws for a type that Arrow cannot hold.
      if (fields) toArrowSchema(fields);
      return fields;
    } catch (error) {
      if (error instanceof UnsupportedValueError) return 'unsupported_value';
      if (error instanceof DomainError && BROKEN_VIEW.includes(error.code)) return error.code;
      throw error;
    }
  }
}
