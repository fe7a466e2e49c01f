// Filtered queries that replace the functions which list the catalog. `information_schema`, `pg_catalog`, SHOW and
// the listings of Flight SQL and Airport are all built on those functions.
import { quoteString } from '#engine/columnar';
import { SOURCES_SCHEMA } from '#engine/duckdb';
import { type Path, PUBLIC_CATALOGS, type Rights } from '#identity/rules';
import { withFence } from './binding.js';
import { READABLE_SETTINGS } from './classification.js';

interface Listing {
  readonly where: string;
  /** Columns that are NULL unless their condition holds. */
  readonly showing?: Readonly<Record<string, string>>;
}

const CAPITALS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
const OPEN = PUBLIC_CATALOGS.map((catalog) => [catalog]);

export function catalogQuery(name: string, rights: Rights): string {
  const { where, showing = {} } = listingOf(name, rights);
  const replaced = Object.entries(showing).map(
    ([column, condition]) => `CASE WHEN ${condition} THEN "${column}" END AS "${column}"`,
  );
  const columns = replaced.length === 0 ? '*' : `* REPLACE (${replaced.join(', ')})`;
  return withFence(`SELECT ${columns} FROM system.main.${name}() AS listed WHERE ${where}`);
}

function listingOf(name: string, rights: Rights): Listing {
  const visible = (...columns: string[]): string =>
    under(rights.visiblePaths, ['database_name', ...columns]) +
    (columns.length > 0 ? ` AND listed.schema_name != '${SOURCES_SCHEMA}'` : '');
  const inSchema = (column: string): string[] => ['database_name', 'schema_name', column];
  const restricted = under(
    rights.restrictions.map(({ path }) => path),
    inSchema('table_name'),
  );
  switch (name) {
    case 'duckdb_databases':
      return { where: visible(), showing: { path: 'false', options: 'false', tags: "type != 'ducklake'" } };
    case 'duckdb_schemas':
      return { where: visible('schema_name') };
    case 'duckdb_tables': {
      const readable = under([...OPEN, ...rights.pathsOf('select')], inSchema('table_name'));
      // The SQL of a foreign key names another table of the same schema, which may be hidden.
      const namesNoOther = `NOT contains(sql, 'REFERENCES') OR ${under(
        rights.visiblePaths.filter((path) => path.length < 3),
        inSchema('table_name'),
      )}`;
      return {
        where: visible('schema_name', 'table_name'),
        showing: { estimated_size: `${readable} AND NOT ${restricted}`, sql: namesNoOther },
      };
    }
    case 'duckdb_views':
      return {
        where: visible('schema_name', 'view_name'),
        showing: { sql: under([...OPEN, ...rights.pathsOf('alter')], inSchema('view_name')) },
      };
    case 'duckdb_columns':
    case 'duckdb_indexes':
      return { where: visible('schema_name', 'table_name') };
    case 'duckdb_constraints':
      return {
        where: `${visible('schema_name', 'table_name')} AND (referenced_table IS NULL OR ${visible('schema_name', 'referenced_table')})`,
      };
    case 'duckdb_sequences':
      return { where: visible('schema_name', 'sequence_name') };
    case 'duckdb_types':
      return { where: visible('schema_name') };
    case 'duckdb_functions':
      return { where: visible('schema_name', 'function_name') };
    case 'duckdb_dependencies':
      return { where: String(rights.visiblePaths.some((path) => path.length === 0)) };
    case 'duckdb_extensions':
      return {
        where: 'true',
        showing: {
          install_path: String(rights.has('extensions')),
          installed_from: String(rights.has('extensions')),
        },
      };
    case 'duckdb_prepared_statements':
      return { where: 'true', showing: { statement: 'false' } };
    case 'duckdb_settings':
      return {
        where: rights.has('settings')
          ? 'true'
          : `lower(name) IN (${READABLE_SETTINGS.map(quoteString).join(', ')})`,
      };
    default:
      throw new Error(`No listing is defined for ${name}.`);
  }
}

/**
 * A condition that the columns hold a path which overlaps one of these. DuckDB folds the case of ASCII letters
 * only.
 */
function under(paths: readonly Path[], columns: readonly string[]): string {
  const keys = columns.map(
    (column) => `translate(listed.${column}, '${CAPITALS}', '${CAPITALS.toLowerCase()}')`,
  );
  const byLength = columns.map(() => new Set<string>());
  for (const path of paths) {
    if (path.length === 0) return 'true';
    const prefix = path.slice(0, columns.length);
    byLength[prefix.length - 1]!.add(`[${prefix.map(quoteString).join(', ')}]`);
  }
  const conditions = byLength.flatMap((prefixes, at) =>
    prefixes.size === 0
      ? []
      : `list_contains([${[...prefixes].join(', ')}], [${keys.slice(0, at + 1).join(', ')}])`,
  );
  return `(${conditions.join(' OR ') || 'false'})`;
}
