import type { Span } from '#engine/sql';
import type { Cursor } from '../sql/cursor.js';
import type { Parts } from './expressions.js';

export interface Assignment {
  readonly columns: readonly string[];
  readonly value: Span;
}

/** What follows SET. */
export function readAssignments(list: Cursor, parts: Parts): Assignment[] {
  return list.items().map((item) => {
    const columns = item.peek('(') ? item.names() : [item.name()];
    item.expect('=');
    const value = item.rest();
    parts.expression(value);
    return { columns, value };
  });
}
