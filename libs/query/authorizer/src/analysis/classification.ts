// DuckDB's functions and settings, classified by what a caller needs to use them. A test compares these lists with
// DuckDB's own.

/** Turns `{ class: 'a b' }` into a map from each name to its class. */
export function classify<Class extends string>(
  lists: Readonly<Record<Class, string>>,
): ReadonlyMap<string, Class> {
  const entries = Object.entries(lists) as [Class, string][];
  return new Map(
    entries.flatMap(([kind, names]) =>
      names
        .trim()
        .split(/\s+/)
        .map((name) => [name, kind] as const),
    ),
  );
}

export const TABLE_FUNCTIONS = classify({
  /** They read nothing but their arguments, DuckDB's constants or the connection's own state. */
  open: `duckdb_coordinate_systems duckdb_keywords duckdb_optimizers duckdb_secret_types duckdb_variables
    generate_series icu_calendar_names json_each json_tree pg_timezone_names pragma_collations pragma_platform
    pragma_user_agent pragma_version range repeat repeat_row summary test_all_types test_vector_types unnest`,
  /** They are replaced by a filtered query: see `catalogQuery`. */
  catalog: `duckdb_columns duckdb_constraints duckdb_databases duckdb_dependencies duckdb_extensions duckdb_functions
    duckdb_indexes duckdb_prepared_statements duckdb_schemas duckdb_sequences duckdb_settings duckdb_tables
    duckdb_types duckdb_views`,
  file: `glob parquet_bloom_probe parquet_file_metadata parquet_full_metadata parquet_kv_metadata parquet_metadata
    parquet_scan parquet_schema read_blob read_csv read_csv_auto read_duckdb read_json read_json_auto
    read_json_objects read_json_objects_auto read_ndjson read_ndjson_auto read_ndjson_objects read_parquet read_text
    sniff_csv`,
  /** Their argument is checked as a query. */
  query: 'query query_table',
  /** Their first argument names a table. */
  columns: 'pragma_show pragma_table_info',
  histogram: 'histogram histogram_values',
  secrets: 'duckdb_secrets which_secret',
  settings: `checkpoint duckdb_approx_database_count duckdb_connection_count duckdb_memory duckdb_profiling_settings
    force_checkpoint`,
  /** They take pointers, change the parser, write logs, or show rows, statistics, files or others' SQL unchecked. */
  admin: `arrow_scan arrow_scan_dumb check_peg_parser disable_logging disable_peg_parser disable_profiling
    duckdb_external_file_cache duckdb_log_contexts duckdb_logs duckdb_logs_parsed duckdb_table_sample
    duckdb_temporary_files enable_logging enable_peg_parser enable_profiling json_execute_serialized_sql
    perigee_upload pragma_database_size pragma_metadata_info pragma_storage_info seq_scan sql_auto_complete
    truncate_duckdb_logs`,
});

/** The built-in scalar functions that do more than compute from their arguments. */
export const SCALAR_FUNCTIONS = classify({
  open: `current_connection_id current_database current_date current_query_id current_schema current_schemas
    current_transaction_id error gen_random_uuid get_current_time get_current_timestamp in_search_path now random
    setseed today transaction_timestamp txid_current uuid uuidv4 uuidv7`,
  sequence: 'currval nextval',
  setting: 'current_setting',
  /** They show statistics of hidden rows or the text that we run, bind names unchecked, write logs or hold a thread. */
  admin: 'current_query json_serialize_plan make_type sleep_ms stats write_log',
});

/** Written like functions, and built into DuckDB's binder. */
export const SPECIAL_FORMS: ReadonlySet<string> = new Set([
  'unnest',
  'unlist',
  'if',
  'ifnull',
  'try',
  'grouping',
  'columns',
  'unpack',
]);

/** Settings that apply to one connection, and affect no one else. */
export const SESSION_SETTINGS: readonly string[] = [
  'calendar',
  'enable_progress_bar',
  'schema',
  'search_path',
  'timezone',
];

export const READABLE_SETTINGS: readonly string[] = [
  ...SESSION_SETTINGS,
  ...'access_mode default_collation default_null_order default_order integer_division max_memory memory_limit preserve_identifier_case preserve_insertion_order threads'.split(
    ' ',
  ),
];
