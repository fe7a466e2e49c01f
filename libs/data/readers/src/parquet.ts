import { quoteIdentifier } from '#engine/columnar';
import { isDateType } from './columns/dates.js';
import { type ColumnNames, keyOf } from './columns/names.js';
import { isNumberType } from './columns/numbers.js';
import { type Field, type FileGroup, type Scan, toColumns, toFileGroup } from './columns/file-group.js';
import { fileList, type Input } from './files/input.js';
import type { ReadContext } from './read-context.js';
import { excerpt, option } from './messages.js';
import { groupBy } from './sql.js';

export async function parquetGroup(
  context: ReadContext,
  inputs: readonly Input[],
  names: ColumnNames,
): Promise<FileGroup> {
  const scans: Scan[] = [];
  for (const group of groupBy(inputs, ({ name }) => names.partitions.keysOf(name).join('/')))
    scans.push(await scanOf(context, group, names));
  if (inputs.length > 1) await noteDifferingTypes(context, inputs);
  return toFileGroup(scans, 'only point');
}

/** DuckDB silently picks a common type, and a DOUBLE cannot hold every BIGINT. */
async function noteDifferingTypes(
  { connection, guesses }: ReadContext,
  inputs: readonly Input[],
): Promise<void> {
  // A file may use the same name at several nesting levels.
  const differing = await connection.rows<{ name: string; types: string[] }>(`
    SELECT min(name) AS name, list_sort(list_distinct(flatten(list(DISTINCT types)))) AS types FROM (
      SELECT min(name) AS name, list_sort(list(DISTINCT duckdb_type)) AS types FROM parquet_schema(${fileList(inputs)})
      WHERE duckdb_type IS NOT NULL AND duckdb_type != '"NULL"' GROUP BY file_name, lower(name)
    ) GROUP BY lower(name) HAVING count(DISTINCT types) > 1 ORDER BY 1`);
  for (const { name, types } of differing)
    guesses.add(
      `The files have ${excerpt(name)} as ${types.join(' and ')}. It gets their common type, which may round a value.`,
    );
}

/**
 * DuckDB's cast would round a number or drop a time of day, so these reach a user-given type through checked
 * text.
 */
function toField(name: string, type: string, given: string | undefined): Field {
  const sql = quoteIdentifier(name);
  const isChecked = given !== undefined && given !== type && (isNumberType(given) || isDateType(given));
  if (!isChecked || type === 'BOOLEAN') return { name, sql, valueKind: 'typed' };
  return { name, sql: `CAST(${sql} AS VARCHAR)`, valueKind: isNumberType(type) ? 'number' : 'text' };
}

async function scanOf(
  { connection, guesses }: ReadContext,
  inputs: readonly Input[],
  names: ColumnNames,
): Promise<Scan> {
  const read = (parameters: string): string =>
    `read_parquet(${fileList(inputs)}, union_by_name = ${inputs.length > 1}, ${parameters})`;
  const plain = read('hive_partitioning = false');
  const described = await connection.rows<{ column_name: string; column_type: string }>(
    `DESCRIBE FROM ${plain}`,
  );
  const fields = described.map(({ column_name: name, column_type: type }) =>
    toField(name, type, names.givenTypeOf(name)),
  );
  const own = await toColumns(connection, names, plain, fields);
  const file = inputs[0]!.name;
  const partitions = names.partitionsOf(
    file,
    own.map(({ column }) => column),
  );
  // DuckDB adds either all of a path's partition columns or none.
  for (const key of partitions.columns.length > 0 ? names.partitions.keysOf(file) : [])
    if (fields.some(({ name }) => keyOf(name) === keyOf(key)))
      guesses.add(
        `Column ${excerpt(key)} comes from the folders' names, though the files have it too. If not, set ${option('partitions')} to false.`,
      );
  return { from: read(partitions.parameters), columns: [...own, ...partitions.columns] };
}
