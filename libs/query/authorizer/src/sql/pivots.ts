import type { Script, Span } from '#engine/sql';
import { Cursor, startsQuery } from './cursor.js';

type Piece = string | Span;
type Edit = readonly [replaced: Span, pieces: readonly Piece[]];

const QUERY_ENDS = [')', 'UNION', 'EXCEPT', 'INTERSECT'];
const LIST_ENDS = ['USING', 'GROUP BY', 'ORDER BY', 'LIMIT', 'OFFSET', ...QUERY_ENDS];

/**
 * DuckDB turns a PIVOT that takes its columns from the data into several statements, and gives no tree for those.
 * This returns the span with a dummy IN list for each such column. Nothing is left out, so the tree shows all that
 * is read.
 */
export function withDummyPivotLists(script: Script, [from, to]: Span): Piece[] {
  const edits: Edit[] = [];
  for (let at = from; at < to; at++) {
    const isMoved = edits.some(([[start, end]]) => start <= at && at < end);
    if (!isMoved && ['PIVOT', 'PIVOT_WIDER'].includes(script.word(at)))
      edits.push(...editsOf(new Cursor(script, [at + 1, to])));
  }
  const result: Piece[] = [];
  let position = from;
  for (const [[start, end], pieces] of edits.toSorted(([[a]], [[b]]) => a - b)) {
    result.push([position, start], ...pieces);
    position = end;
  }
  return [...result, [position, to]];
}

/** The cursor is just after PIVOT. */
function editsOf(cursor: Cursor): Edit[] {
  const { script } = cursor;
  if (cursor.word === '(' && seek(cursor.within(cursor.brackets()), 'FOR')) return [];
  let list: Span | undefined;
  // Any earlier ON belongs to a join.
  while (seek(cursor, 'ON', ...QUERY_ENDS)) list = cursor.until('ON', ...LIST_ENDS);
  if (!list) return [];

  const edits: Edit[] = [];
  const subqueries: Piece[] = [];
  for (const column of cursor.within(list).items()) {
    if (!seek(column, 'IN')) edits.push([[column.at, column.at], ['IN (0)']]);
    else if (
      column.word === '(' &&
      startsQuery(script.word(column.at + 1)) &&
      script.word(column.at + 1) !== '('
    ) {
      const subquery = column.brackets();
      edits.push([subquery, ['0']]);
      subqueries.push('(', ...withDummyPivotLists(script, subquery), '),');
    }
  }
  // The subqueries move to the aggregates after USING, where DuckDB's parser keeps them in the tree.
  const hasAggregates = script.word(list[1]) === 'USING';
  const replaced: Span = [list[1], list[1] + Number(hasAggregates)];
  return subqueries.length === 0
    ? edits
    : [...edits, [replaced, ['USING', ...subqueries, hasAggregates ? '' : '0']]];
}

/** Moves past the word, unless one of `ends` or the end comes first. */
function seek(cursor: Cursor, word: string, ...ends: string[]): boolean {
  cursor.until(word, ...ends);
  return cursor.accept(word) !== undefined;
}
