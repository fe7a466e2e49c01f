import { SOURCES_SCHEMA } from '#query/pipeline';

/** The schema in which the server tracks its sources is hidden, even from administrators. */
const MATCHES = String.raw`database_name = coalesce($1, database_name) AND schema_name != '${SOURCES_SCHEMA}'
  AND schema_name LIKE coalesce($2, '%') ESCAPE '\'`;
const NAME_MATCHES = String.raw`${MATCHES} AND table_name LIKE coalesce($3, '%') ESCAPE '\'`;

const RELATIONS = `
  SELECT database_name, schema_name, table_name, if(temporary, 'LOCAL TEMPORARY', 'TABLE') AS type, comment
  FROM system.main.duckdb_tables() WHERE NOT internal
  UNION ALL
  SELECT database_name, schema_name, view_name, 'VIEW', comment FROM system.main.duckdb_views() WHERE NOT internal`;

/** The catalog of temporary objects shows only while it holds some. */
export const SCHEMAS: string = `
  SELECT database_name AS catalog, schema_name AS schema FROM system.main.duckdb_schemas()
  WHERE ${MATCHES} AND database_name != 'system'
    AND (database_name != 'temp' OR 'temp' IN (SELECT database_name FROM (${RELATIONS})))
  ORDER BY ALL`;

export const TABLES: string = `
  SELECT database_name AS catalog, schema_name AS schema, table_name AS name, type, comment
  FROM (${RELATIONS}) WHERE ${NAME_MATCHES} ORDER BY ALL`;

export const COLUMNS: string = `
  SELECT database_name AS catalog, schema_name AS schema, table_name AS name, list({
    name: column_name, typeName: data_type, isNullable: is_nullable, comment: comment,
    isAutoIncrement: coalesce(column_default LIKE 'nextval(%', false)
  } ORDER BY column_index) AS columns
  FROM system.main.duckdb_columns() WHERE NOT internal AND ${NAME_MATCHES} GROUP BY ALL`;

/** DuckDB stores a foreign key's target names in the case in which they were typed. The target is always in the key's schema. */
export const KEYS = `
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

export const DATABASES = `
  SELECT database_name AS name, database_name = system.main.current_database() AS isDefault
  FROM system.main.duckdb_databases() WHERE NOT internal ORDER BY name`;

export const KEYWORDS =
  "SELECT upper(keyword_name) AS word FROM system.main.duckdb_keywords() WHERE keyword_category != 'unreserved'";
