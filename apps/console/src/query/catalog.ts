// The tables that the caller may see. The server filters these listings by their grants.
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { call } from '../api/server.js';
import type { Column } from '../api/types.js';
import { quoteName } from './requests.js';

export const CATALOG_KEY = 'catalog';

const TABLES_SQL = `
  SELECT c.database_name, c.schema_name, c.table_name, v.view_name IS NOT NULL,
    list({name: c.column_name, type: c.data_type} ORDER BY c.column_index), current_database(), current_schema()
  FROM duckdb_columns() c
  LEFT JOIN duckdb_views() v
    ON v.database_name = c.database_name AND v.schema_name = c.schema_name AND v.view_name = c.table_name
  WHERE NOT c.internal AND c.schema_name <> 'perigee_sources' AND NOT starts_with(c.database_name, '__ducklake')
  GROUP BY 1, 2, 3, 4
  ORDER BY c.database_name <> current_database(), 1, c.schema_name <> current_schema(), 2, lower(c.table_name)`;
const KEYWORDS_SQL = `SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'`;

export interface CatalogTable {
  readonly database: string;
  readonly schema: string;
  readonly name: string;
  /** The shortest qualified name that resolves to it. */
  readonly path: string[];
  readonly isView: boolean;
  readonly columns: Column[];
}

export interface Catalog {
  readonly tables: CatalogTable[];
  /** A name as SQL must have it, in quotes only if it needs them. */
  readonly spell: (name: string) => string;
}

type TableRow = [string, string, string, boolean, Column[], string, string];

async function rowsOf<Row>(sql: string): Promise<Row[]> {
  return (await call<{ rows: Row[] }>('POST', '/api/query', { sql })).rows;
}

async function readCatalog(): Promise<Catalog> {
  const [rows, keywords] = await Promise.all([rowsOf<TableRow>(TABLES_SQL), rowsOf<[string]>(KEYWORDS_SQL)]);
  const reserved = new Set(keywords.flat());
  return {
    spell: (name) =>
      /^[a-z_]\w*$/i.test(name) && !reserved.has(name.toLowerCase()) ? name : quoteName(name),
    tables: rows.map(([database, schema, name, isView, columns, usualDatabase, usualSchema]) => {
      const implied = database !== usualDatabase ? 0 : schema !== usualSchema ? 1 : 2;
      return { database, schema, name, isView, columns, path: [database, schema, name].slice(implied) };
    }),
  };
}

export function useCatalog(isWanted: boolean): UseQueryResult<Catalog> {
  // Each fetch is a query with an audit row, so do not refetch when the window regains focus.
  return useQuery({
    queryKey: [CATALOG_KEY],
    queryFn: readCatalog,
    enabled: isWanted,
    refetchOnWindowFocus: false,
  });
}
