import type { Column } from './column.js';
import { bytesAt } from './text/scalars.js';

/** A VARCHAR column of strings that do not come from DuckDB. */
export function textColumn(values: readonly string[]): Column {
  const parts = values.map((value) => Buffer.from(value));
  const offsets = new Int32Array(values.length + 1);
  for (const [row, part] of parts.entries()) offsets[row + 1] = offsets[row]! + part.length;
  return { length: values.length, nullCount: 0, offsets, data: Buffer.concat(parts) };
}

/** The values of a VARCHAR column. NULL reads as the empty string. */
export function stringsOf(column: Column): string[] {
  return Array.from({ length: column.length }, (_, row) => bytesAt(column, row).toString());
}
