// DuckLake takes some types that Parquet lacks. It would round a 128-bit integer, cut or wrap an interval and drop a
// time's zone, and writing a TIME_NS is a fatal error that shuts all of DuckDB.
import {
  mapLeaves,
  quoteIdentifier,
  quoteString,
  type SqlField,
  type SqlType,
  typeName,
} from '#engine/columnar';
import { expandsToOthers, type Inspector, type ObjectName } from '#engine/duckdb';
import { type Change, Statement } from '#engine/sql';
import { DomainError } from '#platform/common';
import { rejectPlaceholder } from './placeholders.js';
import { resolveLakeTarget } from './resolve-target.js';

/** Each type with what to use instead. */
const UNSUPPORTED_TYPES: Readonly<Record<string, string>> = {
  HUGEINT: 'BIGINT or DECIMAL(38, 0)',
  UHUGEINT: 'UBIGINT or DECIMAL(38, 0)',
  INTERVAL: 'a number, as with epoch_us()',
  TIME_NS: 'TIME',
  'TIME WITH TIME ZONE': 'TIME or TIMESTAMPTZ',
};

const WIDE_INTEGERS = ['HUGEINT', 'UHUGEINT'];
const WIDEST_EXACT: SqlType = { id: 'DECIMAL', width: 38, scale: 0 };

/** The table that a CREATE or an ALTER gives columns to, if it is in the lake. */
export async function lakeTableOf(
  statement: Statement,
  [change]: readonly Change[],
  inspector: Inspector,
): Promise<ObjectName | undefined> {
  if (!['CREATE', 'ALTER', 'EXPLAIN'].includes(statement.keyword)) return undefined;
  if (statement.reader().seek('TABLE', 'VIEW')?.text.toUpperCase() !== 'TABLE') return undefined;
  if (change?.kind !== 'definition' || change.isTemporary) return undefined;
  return resolveLakeTarget(change, inspector);
}

/**
 * Rewrites CREATE TABLE … AS so that a HUGEINT, as `sum()` gives, is stored as an exact decimal. Undefined for
 * other statements, and where the columns are not known before the statement runs.
 */
export async function withSupportedColumns(
  statement: Statement,
  inspector: Inspector,
  signal: AbortSignal,
): Promise<Statement | undefined> {
  const { text } = statement;
  const start = statement.reader().seek('AS')?.end;
  const given =
    start === undefined ? undefined : await columnsOf(new Statement(text.slice(start)), inspector, signal);
  if (!given) return undefined;
  const fields = given.map(({ name, type }) => ({
    name,
    type: mapLeaves(type, (leaf) => (WIDE_INTEGERS.includes(leaf.id) ? WIDEST_EXACT : leaf)),
  }));
  requireSupported(fields);
  const isCast = fields.map(({ type }, at) => typeName(type) !== typeName(given[at]!.type));
  if (!isCast.includes(true)) return statement;
  const list = fields.map(
    ({ name, type }, at) =>
      `#${at + 1}${isCast[at] ? `::${typeName(type)}` : ''} AS ${quoteIdentifier(name)}`,
  );
  return new Statement(`${text.slice(0, start)} SELECT ${list.join(', ')} FROM (${text.slice(start)}\n)`);
}

export function requireSupported(fields: SqlField[]): SqlField[] {
  for (const { name, type } of fields) {
    rejectPlaceholder(`${name} ${typeName(type)}`);
    mapLeaves(type, (leaf) => {
      const written = leaf.id === 'TIME_TZ' ? 'TIME WITH TIME ZONE' : leaf.id;
      if (written in UNSUPPORTED_TYPES) throw unsupportedType(name, written);
      return leaf;
    });
  }
  return fields;
}

interface UnsupportedColumn {
  readonly name: string;
  readonly type: string;
}

/**
 * Runs `write`, and fails if that has added a column of an unsupported type. Call it in a transaction. A table that
 * another program created may keep and rename the ones that it has.
 */
export async function rejectingUnsupportedColumns<T>(
  statement: Statement,
  table: ObjectName,
  inspector: Inspector,
  write: () => Promise<T>,
): Promise<T> {
  const reader = statement.reader();
  const isReplacing =
    reader.seek('CREATE', 'ALTER') !== undefined && reader.accept('OR REPLACE') !== undefined;
  const before = isReplacing ? [] : await readUnsupportedColumns(table, inspector);
  const outcome = await write();
  const after = await readUnsupportedColumns(table, inspector);
  const hasGrown = (isLike: (other: UnsupportedColumn) => boolean): boolean =>
    after.filter(isLike).length > before.filter(isLike).length;
  const added = after.find(
    ({ name, type }) =>
      hasGrown((other) => other.type === type) &&
      hasGrown((other) => other.type === type && other.name === name),
  );
  if (added) throw unsupportedType(added.name, added.type);
  return outcome;
}

/** One row for each occurrence of such a type, which may be nested in a column's type. */
function readUnsupportedColumns(table: ObjectName, inspector: Inspector): Promise<UnsupportedColumn[]> {
  return inspector.rows(
    `SELECT column_name AS name, unnest(regexp_extract_all(data_type, '\\b(${Object.keys(UNSUPPORTED_TYPES).join('|')})(?:$|[\\[,)])', 1)) AS type
     FROM system.main.duckdb_columns()
     WHERE database_name = ${quoteString(table.catalog)}
       AND lower(schema_name) = lower(${quoteString(table.schema)}) AND lower(table_name) = lower(${quoteString(table.name)})`,
  );
}

function columnsOf(
  query: Statement,
  inspector: Inspector,
  signal: AbortSignal,
): Promise<SqlField[] | undefined> {
  return inspector.fieldsOf(query.text, signal).catch((error: DomainError) => {
    // The whole statement then runs, or fails with an error that quotes its own line.
    if (expandsToOthers(query, error) || /^(?:Parser|Binder|Catalog) Error/.test(error.message))
      return undefined;
    throw error;
  });
}

function unsupportedType(column: string, type: string): DomainError {
  return new DomainError(
    'unsupported_value',
    `The lake cannot hold the column ${quoteIdentifier(column)} exactly, since Parquet has no such ${type}. Make it ${UNSUPPORTED_TYPES[type]}.`,
  );
}
