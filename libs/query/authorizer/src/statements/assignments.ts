import type { Span } from '#engine/sql';
import type { Cursor } from '../sql/cursor.js';
import type { Fragments } from './fragments.js';

export interface Assignment {
  readonly columns: readonly string[];
  readonly value: Span;
}

/** Reads what follows SET. */
export function readAssignments(list: Cursor, fragments: Fragments): Assignment[] {
  return list.items().map((item) => {
    const columns = item.peek('(') ? item.names() : [item.name()];
    item.expect('=');
    const value = item.rest();
    fragments.expression(value);
    return { columns, value };
  });
}
