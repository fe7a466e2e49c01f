// The partitioning and sort order of a lake's tables.
import type { Cursor } from '../sql/cursor.js';
import { type Fragments, takeConstants } from './fragments.js';

/** These are DuckLake's keywords, not function calls. */
const PARTITION_TRANSFORMS = ['YEAR', 'MONTH', 'DAY', 'HOUR', 'BUCKET'];

/** Reads what follows ALTER TABLE … SET. */
export function readLayout(cursor: Cursor, fragments: Fragments): void {
  const clause = cursor.expect('PARTITIONED BY', 'SORTED BY');
  const list = cursor.within(cursor.brackets());
  if (clause === 'SORTED BY') readSortKeys(list, fragments);
  else takeConstants(list, PARTITION_TRANSFORMS);
}

/** Also reads the keys of an index. */
export function readSortKeys(list: Cursor, fragments: Fragments): void {
  for (const key of list.items()) {
    fragments.expression(key.until('ASC', 'DESC', 'NULLS FIRST', 'NULLS LAST'));
    key.accept('ASC', 'DESC');
    key.ending(key.accept('NULLS FIRST', 'NULLS LAST'));
  }
}
