// SHOW, DESCRIBE and SUMMARIZE read the catalog in ways that no syntax tree shows. We expand them into queries,
// which are checked like any other.
import { foldCase, quoteString } from '#engine/columnar';
import type { Script, Statement } from '#engine/sql';
import { parseScript } from '#identity/rules';
import { Cursor, startsQuery } from './cursor.js';

const RELATIONS = `(
  SELECT database_name, schema_name, table_name AS name, table_oid AS oid, temporary FROM system.main.duckdb_tables()
  UNION ALL SELECT database_name, schema_name, view_name, view_oid, temporary FROM system.main.duckdb_views() WHERE NOT internal)`;

export const LISTINGS = {
  TABLES: `SELECT name FROM ${RELATIONS} WHERE in_search_path(database_name, schema_name) ORDER BY name`,
  'ALL TABLES': `
    SELECT r.database_name AS database, r.schema_name AS schema, name,
      list(column_name ORDER BY column_index) AS column_names, list(data_type ORDER BY column_index) AS column_types, temporary
    FROM ${RELATIONS} AS r JOIN system.main.duckdb_columns() AS c
      ON (c.database_name, c.table_oid) = (r.database_name, r.oid) GROUP BY ALL ORDER BY 1, 2, 3`,
  DATABASES: 'SELECT database_name FROM system.main.duckdb_databases() WHERE NOT internal ORDER BY 1',
  SCHEMAS: `
    SELECT database_name, schema_name, database_name = current_database() AND schema_name = current_schema() AS current
    FROM system.main.duckdb_schemas() WHERE database_name NOT IN ('system', 'temp') ORDER BY 1, 2`,
  VARIABLES: 'SELECT * FROM system.main.duckdb_variables() ORDER BY name',
} as const;

const VERBS = new Set(['SHOW', 'DESCRIBE', 'DESC', 'SUMMARIZE']);
const BEFORE_QUERY = new Set(['(', 'EXPLAIN', 'ANALYZE', 'AS']);

/** Parses the SQL, and expands each SHOW, DESCRIBE and SUMMARIZE that does not already hold a query. */
export function readScript(source: string | Statement): Script {
  const script = parseScript(source);
  for (const [at, { word }] of script.tokens.entries()) {
    if (VERBS.has(word) && (at === 0 || BEFORE_QUERY.has(script.word(at - 1)))) expand(script, at);
  }
  return script.isEdited ? parseScript(script.render()) : script;
}

function expand(script: Script, at: number): void {
  const cursor = new Cursor(script, [at + 1, script.tokens.length]);
  if (startsQuery(cursor.word)) return;
  const [, end] = cursor.until(')');
  const subject = cursor.within([at + 1, end]);
  const verb = script.word(at);
  // After AS, a lone word is an alias.
  if (script.word(at - 1) === 'AS' && script.word(0) !== 'CREATE' && script.word(0) !== 'PREPARE') return;
  const listing = verb === 'SUMMARIZE' ? undefined : listingOf(subject);
  if (listing !== undefined) script.replace([at, end], listing);
  else if (end > at + 1) script.replace([at, at + 1], `${verb} FROM`);
}

function listingOf(subject: Cursor): string | undefined {
  if (subject.accept('TABLES FROM')) {
    const [first, schema] = subject.ending(subject.path()).parts.map((part) => quoteString(foldCase(part)));
    const [inCatalog, inSchema] = [
      `lower(database_name) = ${first}`,
      `lower(schema_name) = ${schema ?? first}`,
    ];
    const condition = schema
      ? `${inCatalog} AND ${inSchema}`
      : `${inCatalog} OR (database_name = current_database() AND ${inSchema})`;
    return `SELECT name FROM ${RELATIONS} WHERE ${condition} ORDER BY name`;
  }
  const phrase =
    subject.isDone || subject.accept('ALL TABLES', 'ALL')
      ? 'ALL TABLES'
      : subject.accept(...Object.keys(LISTINGS));
  return phrase && subject.isDone ? LISTINGS[phrase as keyof typeof LISTINGS] : undefined;
}
