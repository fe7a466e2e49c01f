import { lex } from './lexer.js';
import { type Literal, literalsOf, shapeOf } from './literals.js';
import { type Token, tokenize, TokenReader } from './tokens.js';

/** One SQL statement. What is read from its text is computed on first use, and shared by all who ask. */
export class Statement {
  private scanned: readonly Token[] | undefined;
  private knownLiterals: readonly Literal[] | undefined;
  private knownShape: string | undefined;

  /** Without `keyword`, the text must not start with a comment. */
  constructor(
    readonly text: string,
    /** The first word, in capitals. Empty when the statement opens with something else. */
    readonly keyword: string = firstWord(text) ?? '',
  ) {}

  /** All of them. To read only the start of a statement that may be huge, use `reader`. */
  get tokens(): readonly Token[] {
    return (this.scanned ??= [...tokenize(this.text)]);
  }

  get literals(): readonly Literal[] {
    return (this.knownLiterals ??= literalsOf(this.text));
  }

  /** Equal for statements that differ only in the values of their literals. */
  get shape(): string {
    return (this.knownShape ??= shapeOf(this.text, this.literals));
  }

  reader(): TokenReader {
    return new TokenReader(this.text);
  }
}

/**
 * Splits at semicolons and drops what is only comments. DuckDB can split too, but it keeps no text per
 * statement, and it expands PRAGMAs before the statements that they depend on have run.
 */
export function splitStatements(sql: string): Statement[] {
  const statements: Statement[] = [];
  let from = 0;
  let keyword: string | undefined;
  const close = (end: number): void => {
    if (keyword !== undefined) statements.push(new Statement(sql.slice(from, end).trim(), keyword));
    [from, keyword] = [end + 1, undefined];
  };
  for (const { kind, start, end } of lex(sql)) {
    if (kind === 'semicolon') close(start);
    else if (kind !== 'comment') keyword ??= firstWord(sql.slice(start, end));
  }
  close(sql.length);
  return statements;
}

function firstWord(text: string): string | undefined {
  // DuckDB also takes the zero-width spaces that come with text copied from web pages.
  return /[^\s\u200b-\u200f\u2060][a-z]*/i
    .exec(text)?.[0]
    .replace(/^[^a-z].*/is, '')
    .toUpperCase();
}

/** The statement with a space in place of each string, quoted name and comment. */
export function codeOf({ text }: Statement): string {
  return [...lex(text)]
    .map(({ kind, start, end }) => (kind === 'code' ? text.slice(start, end) : ' '))
    .join('');
}

/** Whether the text ends a statement, so that a shell need not wait for another line. */
export function endsStatement(sql: string): boolean {
  let isClosed = true;
  for (const { kind, start, end } of lex(sql)) {
    if (kind === 'semicolon') isClosed = true;
    else if (kind !== 'comment' && sql.slice(start, end).trim() !== '') isClosed = false;
  }
  return isClosed;
}
