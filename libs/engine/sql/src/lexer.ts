/** A stretch of SQL. Everything outside strings, quoted names, comments and semicolons is `code`. */
export interface Piece {
  readonly kind: 'code' | 'string' | 'name' | 'comment' | 'semicolon';
  readonly start: number;
  readonly end: number;
}

const WORD = String.raw`(?:[\w$]|[^\0-\x7f\s])`;
const TAG_START = String.raw`(?:[a-z_]|[^\0-\x7f\s])`;
const TAG_REST = String.raw`(?:\w|[^\0-\x7f\s])`;
const OPENER = new RegExp(
  String.raw`[;'"]|--|/\*|(?<!${WORD})(?:e'|\$(?:${TAG_START}${TAG_REST}{0,255})?\$)`,
  'gi',
);

/** Follows DuckDB's quoting rules and no more. Whether the text is valid SQL is left to DuckDB. */
export function* lex(sql: string): Generator<Piece> {
  for (let position = 0; position < sql.length;) {
    const opener = find(OPENER, sql, position);
    const start = opener?.index ?? sql.length;
    if (start > position) yield { kind: 'code', start: position, end: start };
    if (!opener) return;
    const piece = readPiece(sql, start, opener[0]);
    yield piece;
    position = piece.end;
  }
}

function readPiece(sql: string, start: number, opener: string): Piece {
  const from = start + opener.length;
  switch (opener.toLowerCase()) {
    case ';':
      return { kind: 'semicolon', start, end: from };
    case '--':
      return { kind: 'comment', start, end: find(/[\r\n]/g, sql, from)?.index ?? sql.length };
    case '/*':
      return endOfBlockComment(sql, start);
    case '"':
      return { kind: 'name', start, end: endOfQuoted(sql, from, /""|"/g) };
    case "'":
      return { kind: 'string', start, end: endOfQuoted(sql, from, /''|'/g) };
    case "e'":
      // Two literals with a line break between them are one, and the second keeps the escapes of the first.
      return { kind: 'string', start, end: endOfQuoted(sql, from, /\\[^]|''|'[ \t]*[\r\n]\s*'|'/g) };
    default: {
      const closer = sql.indexOf(opener, from);
      return { kind: 'string', start, end: closer < 0 ? sql.length : closer + opener.length };
    }
  }
}

/** `marks` matches the closing quote as one character, and escapes as more. */
function endOfQuoted(sql: string, from: number, marks: RegExp): number {
  for (let mark = find(marks, sql, from); mark; mark = marks.exec(sql)) {
    if (mark[0].length === 1) return mark.index + 1;
  }
  return sql.length;
}

function endOfBlockComment(sql: string, start: number): Piece {
  const marks = /\/\*|\*\//g;
  let depth = 0;
  for (let mark = find(marks, sql, start); mark; mark = marks.exec(sql)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return { kind: 'comment', start, end: marks.lastIndex };
  }
  // Not a comment, then: DuckDB has to see it, and refuse it.
  return { kind: 'string', start, end: sql.length };
}

function find(pattern: RegExp, text: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(text);
}
