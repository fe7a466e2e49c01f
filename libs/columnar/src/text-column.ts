import type { Column } from './column.js';

/** A VARCHAR column of strings that do not come from DuckDB. */
export function textColumn(values: readonly string[]): Column {
  const parts = values.map((value) => Buffer.from(value));
  const offsets = new Int32Array(values.length + 1);
  for (const [row, part] of parts.entries()) offsets[row + 1] = offsets[row]! + part.length;
  return { length: values.length, nullCount: 0, offsets, data: Buffer.concat(parts) };
}
