import { quoteString } from '#engine/columnar';
import type { ColumnNames } from '../columns/names.js';
import { type DecimalConvention, type FileGroup, type Scan, toFileGroup } from '../columns/file-group.js';
import { fileList } from '../files/input.js';
import { groupBy } from '../sql.js';
import { ROW_LENGTH_MAX } from './row-parser.js';
import type { CsvFile } from './rewrite.js';

/** A character takes up to 3 bytes, and a buffer must hold a row. */
const LONG_ROWS = `max_line_size = ${ROW_LENGTH_MAX * 3}, buffer_size = ${ROW_LENGTH_MAX * 4}`;

/** The delimiter in our CSV copies of worksheets. */
export const CELL_DELIMITER = '\x1e';

const DECIMAL_CONVENTIONS: Readonly<Record<string, DecimalConvention>> = {
  ';': 'either',
  [CELL_DELIMITER]: 'only point',
};

/** Files with the same delimiter are assumed to format numbers and dates in the same way. */
export function csvGroups(files: readonly CsvFile[], names: ColumnNames): FileGroup[] {
  const keyOf = ({ input, isRewritten }: CsvFile): string =>
    [input.compression, isRewritten, ...names.partitions.keysOf(input.name)].join('/');
  return groupBy(files, ({ layout }) => layout.delimiter).map((alike) =>
    toFileGroup(
      groupBy(alike, ({ layout }) => layout)
        .flatMap((ofLayout) => groupBy(ofLayout, keyOf))
        .map((group) => scanOf(group, names)),
      DECIMAL_CONVENTIONS[alike[0]!.layout.delimiter] ?? 'point',
    ),
  );
}

function scanOf(files: readonly CsvFile[], names: ColumnNames): Scan {
  const { layout, input, isRewritten } = files[0]!;
  // A folder name cannot contain a slash, so these names cannot collide with a partition column.
  const fields = layout.names.map((_, at) => `"/${at}"`);
  const columns = names.ofHeader(layout.names);
  const partitions = names.partitionsOf(input.name, columns);
  const quote = quoteString(layout.quoting === 'none' && !isRewritten ? '' : '"');
  const parameters = [
    `columns = {${fields.map((field) => `${field}: 'VARCHAR'`).join(', ')}}`,
    `auto_detect = false, header = false, skip = ${isRewritten ? 0 : layout.skip}`,
    `delim = ${quoteString(layout.delimiter)}, quote = ${quote}, escape = ${quote}`,
    `compression = '${input.compression}'`,
    partitions.parameters,
    // DuckDB infers the line end from the first one it sees, even inside quotes. Its parallel reader fails on
    // a quoted value that looks like rows.
    ...(isRewritten ? [LONG_ROWS, String.raw`new_line = '\n'`, 'parallel = false'] : []),
  ];
  const valueOf = (field: string): string => (layout.isSpaced ? `nullif(ltrim(${field}, ' '), '')` : field);
  // The comparison lets nearly every row skip the `trim`.
  const hasValue = `CASE WHEN ${fields[0]} >= '!' THEN true ELSE trim(concat(${fields.join(', ')})) <> '' END`;
  return {
    from: `read_csv(${fileList(files.map((file) => file.input))}, ${parameters.join(', ')}) WHERE ${hasValue}`,
    columns: [
      ...columns.map((column, at) => ({ column, sql: valueOf(fields[at]!), valueKind: 'text' as const })),
      ...partitions.columns,
    ],
  };
}
