import { lex } from './lexer.js';

export interface Token {
  /** A `mark` is any other single character. */
  readonly kind: 'word' | 'name' | 'string' | 'mark';
  /** For a quoted name, without its quotes. */
  readonly text: string;
  /** How many brackets are open around it. A bracket counts as outside itself. */
  readonly depth: number;
  readonly end: number;
}

/** A space that is not ASCII becomes a mark, so that readers give up rather than split where DuckDB does not. */
const WORD_OR_MARK = /([\w$\p{L}\p{N}\p{M}]+)|[^ \t\n\r\f]/gu;

/** Lazy, so that reading the head of a huge statement costs little. */
export function* tokenize(sql: string): Generator<Token, undefined> {
  let depth = 0;
  for (const { kind, start, end } of lex(sql)) {
    const text = sql.slice(start, end);
    if (kind === 'name') yield { kind, text: text.slice(1, -1).replaceAll('""', '"'), depth, end };
    else if (kind === 'string') yield { kind, text, depth, end };
    else if (kind !== 'comment') {
      for (const { 0: found, 1: word, index } of text.matchAll(WORD_OR_MARK)) {
        if (found === ')') depth--;
        yield { kind: word ? 'word' : 'mark', text: found, depth, end: start + index + found.length };
        if (found === '(') depth++;
      }
    }
  }
}

/** Reads a statement from its start, a few words at a time. */
export class TokenReader {
  private readonly source: Generator<Token, undefined>;
  private readonly ahead: (Token | undefined)[] = [];

  constructor(sql: string) {
    this.source = tokenize(sql);
  }

  peek(offset: number = 0): Token | undefined {
    while (this.ahead.length <= offset) this.ahead.push(this.source.next().value);
    return this.ahead[offset];
  }

  next(): Token | undefined {
    this.peek();
    return this.ahead.shift();
  }

  /** The next token in capitals, if it is a word or a mark. */
  keyword(offset: number = 0): string | undefined {
    const token = this.peek(offset);
    return token?.kind === 'word' || token?.kind === 'mark' ? token.text.toUpperCase() : undefined;
  }

  /** Takes the first of the phrases that comes next, and returns it. */
  accept(...phrases: string[]): string | undefined {
    const found = phrases.find((phrase) => phrase.split(' ').every((word, at) => this.keyword(at) === word));
    this.ahead.splice(0, found?.split(' ').length ?? 0);
    return found;
  }

  /** Moves past the next of these words that stands outside all brackets, and returns the token. */
  seek(...words: string[]): Token | undefined {
    while (this.peek() && !(this.peek()!.depth === 0 && words.includes(this.keyword() ?? ''))) this.next();
    return this.next();
  }

  /** A name with its qualifiers. Nothing, if it is written in a way that we do not read. */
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
}
