import { Injectable } from '@nestjs/common';
import { qualifiedName, type SqlField, toArrowSchema, UnsupportedValueError } from '#engine/columnar';
import { DomainError, type ErrorCode } from '#platform/common';
import { QueryPipeline, readRows, type SqlValue, type TableName } from '#query/pipeline';
import type { ClientScope, ClientSession } from '#query/session';
import { COLUMNS, DATABASES, KEYS, KEYWORDS, SCHEMAS, TABLES } from './catalog-queries.js';
import type {
  CatalogFilter,
  ColumnEntry,
  DatabaseEntry,
  KeyColumn,
  SchemaEntry,
  TableEntry,
} from './entries.js';

/** The request on whose behalf the catalog is read. */
export interface CatalogRequest {
  readonly session: ClientSession;
  /** Called before each statement that a listing runs. */
  nextScope(isIsolated?: boolean): ClientScope;
}

/** The errors of a view over a dropped table or a missing file. One such view must not fail a whole listing. */
const BROKEN_VIEW: readonly ErrorCode[] = ['unknown_object', 'invalid_sql', 'query_failed', 'forbidden'];

/** Lists DuckDB's catalog for any protocol. It queries through the client's session, so it shows only what the caller may see. */
@Injectable()
export class CatalogService {
  constructor(private readonly pipeline: QueryPipeline) {}

  databases(request: CatalogRequest): Promise<DatabaseEntry[]> {
    return rows(request, DATABASES);
  }

  schemas(request: CatalogRequest, { catalog, schemaPattern }: CatalogFilter): Promise<SchemaEntry[]> {
    return rows(request, SCHEMAS, [catalog, schemaPattern]);
  }

  tables(
    request: CatalogRequest,
    { catalog, schemaPattern, namePattern }: CatalogFilter,
  ): Promise<TableEntry[]> {
    return rows(request, TABLES, [catalog, schemaPattern, namePattern]);
  }

  /** By the table's qualified name. */
  async columns(
    request: CatalogRequest,
    { catalog, schemaPattern, namePattern }: CatalogFilter,
  ): Promise<Map<string, ColumnEntry[]>> {
    const values = [catalog, schemaPattern, namePattern];
    const tables = await rows<TableName & { columns: ColumnEntry[] }>(request, COLUMNS, values);
    return new Map(tables.map((table) => [qualifiedName(table), table.columns]));
  }

  /** The columns as a query returns them, or undefined for a table or view that cannot be read. */
  async fields(request: CatalogRequest, table: TableEntry): Promise<readonly SqlField[] | undefined> {
    // Binding a view over a missing file would abort the client's transaction, so try outside its session first.
    if (table.type === 'VIEW' && table.catalog !== 'temp' && request.session.isInTransaction) {
      const outside = await describe(request, table, true);
      if (outside !== 'unknown_object') return typeof outside === 'string' ? undefined : outside;
    }
    const fields = await describe(request, table, false);
    return typeof fields === 'string' ? undefined : fields;
  }

  keys(
    request: CatalogRequest,
    kind: 'PRIMARY KEY' | 'FOREIGN KEY',
    catalog?: string,
    schema?: string,
  ): Promise<KeyColumn[]> {
    return rows(request, KEYS, [catalog, schema, kind]);
  }

  /** The keywords that need quotes as names. They are read outside the client's session, whose transaction may have failed. */
  async keywords(request: CatalogRequest): Promise<string[]> {
    return (await rows<{ word: string }>(request, KEYWORDS, [], true)).map(({ word }) => word);
  }

  /**
   * Calls `listener` for each table that a commit changes, or without a path if any may have changed. Check the
   * caller's rights before passing this on. Returns the function that removes the listener.
   */
  onTableChange(listener: (path: readonly string[] | undefined) => void): () => void {
    return this.pipeline.onTableChange(listener);
  }
}

/** A listing begins no transaction, which would fix the client's snapshot before its first statement. */
function rows<Row>(
  request: CatalogRequest,
  sql: string,
  values: readonly (string | undefined)[] = [],
  isIsolated: boolean = false,
): Promise<Row[]> {
  const parameters = (): SqlValue[] => values.map((value) => value ?? null);
  return request.session.run(
    { ...request.nextScope(isIsolated), isManualCommit: false, isListing: true, sql, parameters },
    readRows<Row>,
  );
}

async function describe(
  request: CatalogRequest,
  table: TableName,
  isIsolated: boolean,
): Promise<readonly SqlField[] | ErrorCode | undefined> {
  try {
    const sql = `FROM ${qualifiedName(table)}`;
    const { fields } = await request.session.describe({ ...request.nextScope(isIsolated), sql });
    // Throws for a type that Arrow cannot hold.
    if (fields) toArrowSchema(fields);
    return fields;
  } catch (error) {
    if (error instanceof UnsupportedValueError) return 'unsupported_value';
    if (error instanceof DomainError && BROKEN_VIEW.includes(error.code)) return error.code;
    throw error;
  }
}
