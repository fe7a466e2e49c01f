import { quoteString } from '#engine/columnar';
import type { ColumnNames } from '../columns/names.js';
import { type DecimalHabit, type Part, type Scan, toPart } from '../columns/part.js';
import { fileList } from '../files/input.js';
import { groupBy } from '../sql.js';
import { ROW_LENGTH_MAX } from './row-parser.js';
import type { CsvFile } from './tidy.js';

/** A character takes up to 3 bytes, and a buffer must hold a row. */
const LONG_ROWS = `max_line_size = ${ROW_LENGTH_MAX * 3}, buffer_size = ${ROW_LENGTH_MAX * 4}`;

/** Stands between the cells in our copies of sheets. */
export const CELL_DELIMITER = '\x1e';

const HABITS: Readonly<Record<string, DecimalHabit>> = { ';': 'either', [CELL_DELIMITER]: 'only point' };

/** Files with the same delimiter are taken to spell numbers and dates alike. */
export function csvParts(files: readonly CsvFile[], names: ColumnNames): Part[] {
  const keyOf = ({ input, isTidy }: CsvFile): string =>
    [input.compression, isTidy, ...names.partitions.keysOf(input.name)].join('/');
  return groupBy(files, ({ layout }) => layout.delimiter).map((alike) =>
    toPart(
      groupBy(alike, ({ layout }) => layout)
        .flatMap((ofLayout) => groupBy(ofLayout, keyOf))
        .map((group) => scanOf(group, names)),
      HABITS[alike[0]!.layout.delimiter] ?? 'point',
    ),
  );
}

function scanOf(files: readonly CsvFile[], names: ColumnNames): Scan {
  const { layout, input, isTidy } = files[0]!;
  // No folder's name holds a slash, so no partition can take the place of a field.
  const fields = layout.names.map((_, at) => `"/${at}"`);
  const columns = names.ofHeader(layout.names);
  const partitions = names.partitionsOf(input.name, columns);
  const quote = quoteString(layout.quoting === 'none' && !isTidy ? '' : '"');
  const parameters = [
    `columns = {${fields.map((field) => `${field}: 'VARCHAR'`).join(', ')}}`,
    `auto_detect = false, header = false, skip = ${isTidy ? 0 : layout.skip}`,
    `delim = ${quoteString(layout.delimiter)}, quote = ${quote}, escape = ${quote}`,
    `compression = '${input.compression}'`,
    partitions.parameters,
    // DuckDB takes the first line end for that of all, even one within quotes. Its threads lose their way in a
    // quoted value that looks like rows.
    ...(isTidy ? [LONG_ROWS, String.raw`new_line = '\n'`, 'parallel = false'] : []),
  ];
  const valueOf = (field: string): string => (layout.isSpaced ? `nullif(ltrim(${field}, ' '), '')` : field);
  // The comparison spares nearly every row the trimming.
  const hasValue = `CASE WHEN ${fields[0]} >= '!' THEN true ELSE trim(concat(${fields.join(', ')})) <> '' END`;
  return {
    from: `read_csv(${fileList(files.map((file) => file.input))}, ${parameters.join(', ')}) WHERE ${hasValue}`,
    columns: [
      ...columns.map((column, at) => ({ column, sql: valueOf(fields[at]!), holds: 'text' as const })),
      ...partitions.columns,
    ],
  };
}
