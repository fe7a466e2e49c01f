import { Scanner, type TokenKind } from './scanner.js';

export interface Token {
  readonly kind: TokenKind;
  /** A quoted name has lost its quotes. A string keeps them. */
  readonly text: string;
  /** How many round brackets are open around it. A bracket counts as outside itself. */
  readonly depth: number;
  readonly start: number;
  readonly end: number;
}

/** Makes a token of each thing that the scanner finds, and skips comments. */
export class Tokenizer extends Scanner {
  private depth: number = 0;
  private origin: number = 0;

  nextToken(): Token | undefined {
    let kind = this.next();
    while (kind === 'comment') kind = this.next();
    if (kind === undefined) return undefined;
    const { sql, start, end, origin } = this;
    const text =
      kind === 'name' ? sql.slice(start + 1, end - 1).replaceAll('""', '"') : sql.slice(start, end);
    if (kind === 'mark' && text === ')') this.depth--;
    const token = { kind, text, depth: this.depth, start: start - origin, end: end - origin };
    if (kind === 'mark' && text === '(') this.depth++;
    return token;
  }

  /** Goes on at the start of a statement. Places and depths count from there. */
  restartAt(origin: number): void {
    this.depth = 0;
    this.origin = this.end = origin;
  }
}

export function tokenize(sql: string): Token[] {
  const tokenizer = new Tokenizer(sql);
  const tokens: Token[] = [];
  for (let token; (token = tokenizer.nextToken());) tokens.push(token);
  return tokens;
}

/** Reads a statement from its start. Given a text, it scans only as far as it is asked to, so a huge one costs little. */
export class TokenReader {
  private readonly tokenizer: Tokenizer | undefined;
  /** With a tokenizer, only those that have been peeked at. */
  private tokens: readonly Token[];
  private at: number = 0;
  /** The next token's keyword, since most steps ask for it several times. Null until one does. */
  private nextKeyword: string | undefined | null = null;

  constructor(source: string | readonly Token[]) {
    this.tokenizer = typeof source === 'string' ? new Tokenizer(source) : undefined;
    this.tokens = typeof source === 'string' ? [] : source;
  }

  peek(offset: number = 0): Token | undefined {
    while (this.at + offset >= this.tokens.length) {
      const token = this.tokenizer?.nextToken();
      if (!token) return undefined;
      this.tokens = this.at === this.tokens.length ? [token] : [...this.tokens.slice(this.at), token];
      this.at = 0;
    }
    return this.tokens[this.at + offset];
  }

  next(): Token | undefined {
    const token = this.peek();
    if (token) this.skip(1);
    return token;
  }

  /** The next token in capitals, unless it is a string or a quoted name. */
  keyword(offset: number = 0): string | undefined {
    if (offset > 0) return keywordOf(this.peek(offset));
    if (this.nextKeyword === null) this.nextKeyword = keywordOf(this.peek());
    return this.nextKeyword;
  }

  /** Takes the first of the phrases that comes next, and returns it. */
  accept(...phrases: string[]): string | undefined {
    const first = this.keyword();
    if (first === undefined) return undefined;
    for (const phrase of phrases) {
      if (!phrase.startsWith(first)) continue;
      const words = phrase === first ? [first] : phrase.split(' ');
      if (!words.every((word, at) => this.keyword(at) === word)) continue;
      this.skip(words.length);
      return phrase;
    }
    return undefined;
  }

  /** Moves past the next of these words that stands outside all brackets, and returns the token. */
  seek(...words: string[]): Token | undefined {
    for (let token; (token = this.peek()); this.skip(1)) {
      if (token.depth === 0 && words.includes(this.keyword() ?? '')) break;
    }
    return this.next();
  }

  /** A name with its qualifiers. Undefined if it is written in a form that we do not read. */
  path(): string[] | undefined {
    const parts: string[] = [];
    do {
      const part = this.next();
      if (part?.kind !== 'word' && part?.kind !== 'name') return undefined;
      parts.push(part.text);
    } while (this.accept('.'));
    const after = this.peek();
    return !after || after.kind === 'word' || after.kind === 'name' || after.text === '(' ? parts : undefined;
  }

  private skip(count: number): void {
    this.at += count;
    this.nextKeyword = null;
  }
}

function keywordOf(token: Token | undefined): string | undefined {
  if (!token || token.kind === 'string' || token.kind === 'name') return undefined;
  return token.text.toUpperCase();
}
