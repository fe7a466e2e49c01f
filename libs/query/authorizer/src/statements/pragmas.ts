import { foldCase } from '#engine/columnar';
import { adminOnly } from '#identity/rules';
import { classify } from '../analysis/classification.js';
import { LISTINGS } from '../sql/show-statements.js';
import { takeConstants } from './fragments.js';
import type { RuleResult, StatementContext } from './rule.js';
import { set } from './settings.js';

/** The pragmas that stand for a query, which is checked like any other. Their arguments go at its end. */
export const QUERY_PRAGMAS: Readonly<Record<string, string>> = {
  collations: 'SELECT * FROM pragma_collations() ORDER BY 1',
  database_list: 'SELECT * FROM pragma_database_list',
  extension_versions:
    'SELECT extension_name, extension_version, install_mode, installed_from FROM duckdb_extensions() WHERE installed',
  functions: `
    SELECT function_name AS name, upper(function_type) AS type, parameter_types AS parameters, varargs, return_type,
      has_side_effects AS side_effects
    FROM duckdb_functions() WHERE function_type IN ('scalar', 'aggregate') ORDER BY 1`,
  platform: 'SELECT * FROM pragma_platform()',
  show: 'SELECT * FROM pragma_show',
  show_databases: LISTINGS.DATABASES,
  show_tables: LISTINGS.TABLES,
  show_tables_expanded: LISTINGS['ALL TABLES'],
  table_info: 'SELECT * FROM pragma_table_info',
  user_agent: 'SELECT * FROM pragma_user_agent()',
  version: 'SELECT * FROM pragma_version()',
};

export const OTHER_PRAGMAS = classify({
  open: 'disable_progress_bar enable_progress_bar disable_print_progress_bar',
  settings: `disable_checkpoint_on_shutdown disable_object_cache disable_optimizer disable_profile disable_profiling
    enable_checkpoint_on_shutdown enable_object_cache enable_optimizer force_checkpoint`,
  secrets: 'add_parquet_key',
  /** They run SQL unchecked, show storage or plans, write to the server's terminal, or are meant for testing DuckDB. */
  admin: `all_profiling_output copy_database database_size disable_verification disable_verify_external
    disable_verify_fetch_row disable_verify_parallelism disable_verify_serializer enable_print_progress_bar
    enable_profile enable_profiling enable_verification import_database json_execute_serialized_sql metadata_info
    storage_info verify_external verify_fetch_row verify_parallelism verify_serializer`,
});

export async function pragma(statement: StatementContext): Promise<RuleResult> {
  const { analysis, cursor, script, inner } = statement;
  if (script.word(2) === '=') return set(statement);
  cursor.expect('PRAGMA');
  const name = foldCase(cursor.name());
  const args = cursor.ending(cursor.peek('(') ? cursor.brackets() : undefined);
  if (Object.hasOwn(QUERY_PRAGMAS, name)) {
    const given = args && script.original(args);
    return inner(`${QUERY_PRAGMAS[name]}${given ? `(${given})` : ''}`, ['SELECT']);
  }
  const kind = OTHER_PRAGMAS.get(name) ?? 'admin';
  if (kind === 'admin') throw adminOnly(`PRAGMA ${name}`);
  if (kind !== 'open') analysis.require(kind);
  if (args) takeConstants(cursor.within(args));
  return { mode: 'autocommit' };
}
