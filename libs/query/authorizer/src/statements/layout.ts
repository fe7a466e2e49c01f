// How a lake lays a table's files out.
import type { Cursor } from '../sql/cursor.js';
import { type Parts, takeInert } from './expressions.js';

/** DuckLake's own words, and no functions. */
const PARTITION_TRANSFORMS = ['YEAR', 'MONTH', 'DAY', 'HOUR', 'BUCKET'];

/** What follows ALTER TABLE … SET. */
export function readLayout(cursor: Cursor, parts: Parts): void {
  const clause = cursor.expect('PARTITIONED BY', 'SORTED BY');
  const list = cursor.within(cursor.brackets());
  if (clause === 'SORTED BY') readSortKeys(list, parts);
  else takeInert(list, PARTITION_TRANSFORMS);
}

/** Those of an index too. */
export function readSortKeys(list: Cursor, parts: Parts): void {
  for (const key of list.items()) {
    parts.expression(key.until('ASC', 'DESC', 'NULLS FIRST', 'NULLS LAST'));
    key.accept('ASC', 'DESC');
    key.ending(key.accept('NULLS FIRST', 'NULLS LAST'));
  }
}
