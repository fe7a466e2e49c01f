import { Scanner } from './scanner.js';

/** A stretch of SQL. Everything outside strings, quoted names, comments and semicolons is `code`. */
export interface Piece {
  readonly kind: 'code' | 'string' | 'name' | 'comment' | 'semicolon';
  readonly start: number;
  readonly end: number;
}

/** Cuts the whole text into pieces, for callers that edit SQL and must leave strings and comments alone. */
export function* lex(sql: string): Generator<Piece> {
  const scanner = new Scanner(sql);
  let position = 0;
  for (let kind; (kind = scanner.nextDelimiter()); position = scanner.end) {
    if (scanner.start > position) yield { kind: 'code', start: position, end: scanner.start };
    yield { kind, start: scanner.start, end: scanner.end };
  }
  if (position < sql.length) yield { kind: 'code', start: position, end: sql.length };
}
