import { type Cursor, UnsupportedSyntax } from './cursor.js';

/** Reads from WITH to the end of its last CTE. Returns the token of each one's name. */
export function readWithClause(cursor: Cursor): number[] {
  const names: number[] = [];
  cursor.expect('WITH');
  if (!cursor.peek('RECURSIVE AS', 'RECURSIVE (')) cursor.accept('RECURSIVE');
  do {
    names.push(cursor.at);
    cursor.path();
    if (cursor.peek('(')) cursor.brackets();
    if (cursor.accept('USING KEY')) cursor.brackets();
    cursor.expect('AS');
    cursor.accept('MATERIALIZED', 'NOT MATERIALIZED');
    cursor.brackets();
  } while (cursor.accept(','));
  return names;
}

/** The token of each CTE's name, at any depth. */
export function findCteNames(cursor: Cursor): number[] {
  const [from, to] = cursor.rest();
  const names: number[] = [];
  for (let at = from; at < to; at++) {
    if (cursor.script.word(at) !== 'WITH') continue;
    try {
      names.push(...readWithClause(cursor.within([at, to])));
    } catch (error) {
      // WITH has other uses, as in WITH TIME ZONE.
      if (!(error instanceof UnsupportedSyntax)) throw error;
    }
  }
  return names;
}
