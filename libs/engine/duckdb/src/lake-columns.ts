// DuckLake takes some types that Parquet lacks. It would round a 128-bit integer, cut or wrap an interval and drop a
// time's zone, and writing a TIME_NS is a fatal error that shuts all of DuckDB.
import duckdb from '@duckdb/node-bindings';
import {
  mapLeaves,
  quoteIdentifier,
  quoteString,
  type SqlField,
  type SqlType,
  typeName,
} from '#engine/columnar';
import { type Change, Statement, TokenReader } from '#engine/sql';
import { DomainError } from '#platform/common';
import { rejectPlaceholder } from './attached-lake.js';
import { readFields } from './prepared-fields.js';
import type { ObjectName } from './catalog/catalog.js';
import type { Inspector } from './catalog/inspector.js';
import { resolveLakeTarget } from './catalog/targets.js';
import type { NativeConnection } from './native-connection.js';
import { expandsToOthers } from './parsing.js';
import { readObjects } from './read-strings.js';

/** Each with what to use instead. */
const MISFITS: Readonly<Record<string, string>> = {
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
  { keyword, text }: Statement,
  [change]: readonly Change[],
  native: NativeConnection,
  inspector: Inspector,
): Promise<ObjectName | undefined> {
  if (!['CREATE', 'ALTER', 'EXPLAIN'].includes(keyword)) return undefined;
  if (!inspector.lake || new TokenReader(text).seek('TABLE', 'VIEW')?.text.toUpperCase() !== 'TABLE')
    return undefined;
  if (change?.kind !== 'definition' || change.isTemporary) return undefined;
  return resolveLakeTarget(change, native, inspector);
}

/**
 * For CREATE TABLE … AS, whose `sum()` gives a HUGEINT: the same with exact decimals. Nothing, for other statements
 * and where the columns are not known before it runs.
 */
export async function withFittingColumns(
  statement: Statement,
  native: NativeConnection,
  signal: AbortSignal,
): Promise<Statement | undefined> {
  const { text } = statement;
  const start = new TokenReader(text).seek('AS')?.end;
  const given =
    start === undefined ? undefined : await columnsOf(new Statement(text.slice(start)), native, signal);
  if (!given) return undefined;
  const fields = given.map(({ name, type }) => ({
    name,
    type: mapLeaves(type, (leaf) => (WIDE_INTEGERS.includes(leaf.id) ? WIDEST_EXACT : leaf)),
  }));
  requireFitting(fields);
  const isCast = fields.map(({ type }, at) => typeName(type) !== typeName(given[at]!.type));
  if (!isCast.includes(true)) return statement;
  const list = fields.map(
    ({ name, type }, at) =>
      `#${at + 1}${isCast[at] ? `::${typeName(type)}` : ''} AS ${quoteIdentifier(name)}`,
  );
  return new Statement(`${text.slice(0, start)} SELECT ${list.join(', ')} FROM (${text.slice(start)}\n)`);
}

export function requireFitting(fields: SqlField[]): SqlField[] {
  for (const { name, type } of fields) {
    rejectPlaceholder(`${name} ${typeName(type)}`);
    mapLeaves(type, (leaf) => {
      const written = leaf.id === 'TIME_TZ' ? 'TIME WITH TIME ZONE' : leaf.id;
      if (written in MISFITS) throw misfit(name, written);
      return leaf;
    });
  }
  return fields;
}

interface Misfit {
  readonly name: string;
  readonly type: string;
}

/** Call it in a transaction that a failure undoes. A table of another program's may keep those that it has, under any name. */
export async function addingNoMisfits<T>(
  { text }: Statement,
  table: ObjectName,
  native: NativeConnection,
  write: () => Promise<T>,
): Promise<T> {
  const reader = new TokenReader(text);
  const isReplacing =
    reader.seek('CREATE', 'ALTER') !== undefined && reader.accept('OR REPLACE') !== undefined;
  const before = isReplacing ? [] : await readMisfits(table, native);
  const outcome = await write();
  const after = await readMisfits(table, native);
  const hasGrown = (isLike: (other: Misfit) => boolean): boolean =>
    after.filter(isLike).length > before.filter(isLike).length;
  const added = after.find(
    ({ name, type }) =>
      hasGrown((other) => other.type === type) &&
      hasGrown((other) => other.type === type && other.name === name),
  );
  if (added) throw misfit(added.name, added.type);
  return outcome;
}

/** One for each time that such a type stands in a column's. */
function readMisfits(table: ObjectName, native: NativeConnection): Promise<Misfit[]> {
  return readObjects(
    native,
    `SELECT column_name AS name, unnest(regexp_extract_all(data_type, '\\b(${Object.keys(MISFITS).join('|')})(?:$|[\\[,)])', 1)) AS type
     FROM system.main.duckdb_columns()
     WHERE database_name = ${quoteString(table.catalog)}
       AND lower(schema_name) = lower(${quoteString(table.schema)}) AND lower(table_name) = lower(${quoteString(table.name)})`,
  );
}

async function columnsOf(
  query: Statement,
  native: NativeConnection,
  signal: AbortSignal,
): Promise<SqlField[] | undefined> {
  const prepared = await native
    .call((handle) => duckdb.prepare(handle, query.text), signal)
    .catch((error: DomainError) => {
      // The whole statement then runs, or gives the error with its own line.
      if (expandsToOthers(query, error) || /^(?:Parser|Binder|Catalog) Error/.test(error.message))
        return undefined;
      throw error;
    });
  try {
    return prepared && readFields(prepared);
  } finally {
    if (prepared) duckdb.destroy_prepare_sync(prepared);
  }
}

function misfit(column: string, type: string): DomainError {
  return new DomainError(
    'unsupported_value',
    `The lake cannot hold the column ${quoteIdentifier(column)} exactly, since Parquet has no such ${type}. Make it ${MISFITS[type]}.`,
  );
}
