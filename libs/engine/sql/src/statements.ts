import { type Literal, literalsOf, shapeOf } from './literals.js';
import { lex } from './pieces.js';
import { type Token, tokenize, Tokenizer, TokenReader } from './tokens.js';

/** Tokens take some twenty times the memory of their text, so those of a longer text are made only on demand. */
const TOKENIZED_LENGTH_MAX = 16_384;

/** DuckDB also accepts the zero-width spaces that come with text copied from web pages. */
const FIRST_WORD = /([a-z]+)|[^\s\u200b-\u200f\u2060]/i;
const NOT_SPACE = /\S/g;
const COMMENT_OPENER = /--|\/\*/;

/** One SQL statement. What is read from its text is computed on first use, and shared by all who ask. */
export class Statement {
  #tokens: readonly Token[] | undefined;
  #literals: readonly Literal[] | undefined;
  #shape: string | undefined;

  /** Without `keyword`, the text must not start with a comment. `tokens` are those of the text, if it has been scanned. */
  constructor(
    readonly text: string,
    /** The first word, in capitals. Empty when the statement opens with something else. */
    readonly keyword: string = firstWord(text) ?? '',
    tokens?: readonly Token[],
  ) {
    this.#tokens = tokens;
  }

  /** Whether `tokens` costs nothing. */
  get isTokenized(): boolean {
    return this.#tokens !== undefined;
  }

  /** All of them, without comments. To read a statement that may be huge, use `reader`. */
  get tokens(): readonly Token[] {
    return (this.#tokens ??= tokenize(this.text));
  }

  get literals(): readonly Literal[] {
    return (this.#literals ??= literalsOf(this.text, this.#tokens));
  }

  /** Equal for statements that differ only in the values of their literals. */
  get shape(): string {
    return (this.#shape ??= shapeOf(this.text, this.literals));
  }

  reader(): TokenReader {
    return new TokenReader(this.#tokens ?? this.text);
  }
}

/**
 * Splits at semicolons and drops what is only comments. DuckDB can split too, but it keeps no text per
 * statement, and it expands PRAGMAs before the statements that they depend on have run.
 */
export function splitStatements(sql: string): Statement[] {
  const statements: Statement[] = [];
  const tokenizer = new Tokenizer(sql);
  const keepsTokens = sql.length <= TOKENIZED_LENGTH_MAX;
  for (let from = 0; from < sql.length;) {
    NOT_SPACE.lastIndex = from;
    if (!NOT_SPACE.test(sql)) break;
    const start = NOT_SPACE.lastIndex - 1;
    tokenizer.restartAt(start);

    const tokens: Token[] = [];
    let keyword: string | undefined;
    let end = sql.length;
    for (let token; (token = tokenizer.nextToken());) {
      if (token.kind === 'mark' && token.text === ';') {
        end = tokenizer.start;
        break;
      }
      keyword ??= token.kind === 'name' ? '' : firstWord(token.text);
      if (keepsTokens) tokens.push(token);
      else if (keyword !== undefined) {
        end = nextSemicolon(tokenizer);
        break;
      }
    }
    from = end + 1;
    if (keyword === undefined) continue;
    const text = sql.slice(start, end).trimEnd();
    // Trimming can cut into the last token, if that is a wide space or an unclosed string.
    const areTokensValid = keepsTokens && tokens[tokens.length - 1]!.end <= text.length;
    statements.push(new Statement(text, keyword, areTokensValid ? tokens : undefined));
  }
  return statements;
}

/** The end of the text, if there is none. */
function nextSemicolon(tokenizer: Tokenizer): number {
  for (let kind; (kind = tokenizer.nextDelimiter());) if (kind === 'semicolon') return tokenizer.start;
  return tokenizer.sql.length;
}

/** Empty if the text opens with something other than a letter, and undefined if it is blank. */
function firstWord(text: string): string | undefined {
  const found = FIRST_WORD.exec(text);
  return found ? (found[1]?.toUpperCase() ?? '') : undefined;
}

/** The statement with a space in place of each string, quoted name, comment and semicolon. */
export function codeOf(statement: Statement): string {
  const { text } = statement;
  const canUseTokens = statement.isTokenized && !COMMENT_OPENER.test(text) && !text.includes(';');
  const parts: string[] = [];
  let position = 0;
  for (const { kind, start, end } of canUseTokens ? statement.tokens : lex(text)) {
    if (kind !== 'string' && kind !== 'name' && kind !== 'comment' && kind !== 'semicolon') continue;
    parts.push(text.slice(position, start));
    position = end;
  }
  parts.push(text.slice(position));
  return parts.join(' ');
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
