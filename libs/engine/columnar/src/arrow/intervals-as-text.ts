import type { Column } from '../column.js';
import type { Encoder } from '../encoder.js';
import { childType, mapLeaves, type SqlField, type SqlType } from '../sql-type.js';
import { scalarOf } from '../text/scalars.js';
import { formatAsText } from '../vectors/as-text.js';
import { BatchArena } from '../vectors/batch-arena.js';
import { arrowEncoder } from './stream.js';

/** Arrow for readers as old as apache-arrow 17, which misreads intervals of months, days and nanoseconds. */
export function olderArrowEncoder(fields: readonly SqlField[]): Encoder {
  const asText = (leaf: SqlType): SqlType => (leaf.id === 'INTERVAL' ? { id: 'VARCHAR' } : leaf);
  const encoder = arrowEncoder(fields.map(({ name, type }) => ({ name, type: mapLeaves(type, asText) })));
  const arena = new BatchArena();
  arena.begin(Infinity);
  const convert = (type: SqlType, column: Column): Column => {
    const { length, nullCount, validity, children } = column;
    if (children)
      return { ...column, children: children.map((child, at) => convert(childType(type, at), child)) };
    const scalar = type.id === 'INTERVAL' ? scalarOf(type, column) : undefined;
    return scalar?.form === 'plain'
      ? formatAsText({ length, nullCount, validity }, arena, scalar.write)
      : column;
  };
  return {
    ...encoder,
    encode: ({ rowCount, columns }) =>
      encoder.encode({ rowCount, columns: fields.map(({ type }, at) => convert(type, columns[at]!)) }),
  };
}
