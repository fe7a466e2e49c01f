import { lex, plainForm, UnreadableSqlError } from '#engine/sql';
import { DomainError } from '#platform/common';

export interface Token {
  /** A `name` is in double quotes, and a `mark` is any other single character. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'mark';
  /** Without quotes. */
  readonly value: string;
  /** In capitals, if it is a mark or could be a keyword. Otherwise empty. */
  readonly word: string;
  readonly start: number;
  readonly end: number;
}

/** Tokens from the first up to, and without, the second. */
export type Span = readonly [from: number, to: number];

const TOKENS_MAX = 1_000_000;

/** As in DuckDB, a number ends where its digits do, and all that is not ASCII belongs to a word. */
const DIGITS = String.raw`\d+(?:_\d+)*`;
const CODE = new RegExp(
  String.raw`(\$\d+|${DIGITS}(?:\.(?:${DIGITS})?)?(?:[eE][+-]?${DIGITS})?)|([\w$\x80-\uffff]+)|\S`,
  'g',
);

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

/** One statement as tokens, some of which may be replaced. What is not replaced stays as it was written. */
export class Script {
  readonly text: string;
  readonly tokens: Token[] = [];
  /** Whether anything was replaced that had to be. */
  isEdited: boolean = false;
  /** The tokens that are known to be values, and no names. */
  readonly values: Set<number> = new Set();
  /** Whether the check may have looked at any of them, as at the path of a file. */
  restsOnValues: boolean = false;
  private readonly closers: Map<number, number> = new Map();
  private readonly edits: Map<number, { readonly to: number; readonly text: string }> = new Map();

  constructor(sql: string) {
    try {
      this.text = plainForm(sql);
    } catch (error) {
      throw error instanceof UnreadableSqlError ? syntaxError(error.message) : error;
    }
    this.tokenize();
    this.pairBrackets();
  }

  get whole(): Span {
    return [0, this.tokens.length];
  }

  word(at: number): string {
    return this.tokens[at]?.word ?? '';
  }

  /** Whether the words and marks of the phrase start at this token. */
  matches(at: number, phrase: string): boolean {
    return phrase.split(' ').every((word, offset) => this.word(at + offset) === word);
  }

  /** The token after this one, or after the bracket that closes it. */
  skip(at: number): number {
    return (this.closers.get(at) ?? at) + 1;
  }

  /** It overrides what was replaced within the span. One that `isOptional` does not count as an edit. */
  replace([from, to]: Span, text: string, isOptional: boolean = false): void {
    this.edits.set(from, { to, text });
    this.isEdited ||= !isOptional;
  }

  /** Turns each `?` into `$1`, `$2` and so on, which can be moved and repeated. */
  numberParameters(): void {
    let count = 0;
    for (const [at, { word }] of this.tokens.entries())
      if (word === '?' && ++count && !this.edits.has(at)) this.replace([at, at + 1], `$${count} `, true);
  }

  /** Where each value starts that could be any other. It comes after all replacements, so none has copied it. */
  freeStarts(): Set<number> {
    const from = [...this.edits.values()].reduce((last, { to }) => Math.max(last, to), 0);
    const free = this.restsOnValues ? [] : [...this.values].filter((at) => at >= from);
    return new Set(free.map((at) => this.tokens[at]!.start));
  }

  original([from, to]: Span): string {
    return from < to ? this.text.slice(this.tokens[from]!.start, this.tokens[to - 1]!.end) : '';
  }

  render([from, to]: Span = this.whole): string {
    if (from >= to) return '';
    let [text, position] = ['', this.tokens[from]!.start];
    for (let at = from; at < to && this.edits.size > 0; at++) {
      const edit = this.edits.get(at);
      if (!edit || edit.to > to) continue;
      const [{ start }, { end }] = [this.tokens[at]!, this.tokens[edit.to - 1]!];
      text = join(join(text, this.text.slice(position, start)), edit.text);
      [position, at] = [end, edit.to - 1];
    }
    return join(text, this.text.slice(position, this.tokens[to - 1]!.end));
  }

  private tokenize(): void {
    const { text, tokens } = this;
    for (const { kind, start, end } of lex(text)) {
      const piece = text.slice(start, end);
      if (kind === 'semicolon') throw syntaxError('a semicolon is out of place');
      if (kind === 'string' || kind === 'name') {
        const quote = piece[0]!;
        if (piece.split(quote).length % 2 === 0) throw syntaxError('a quote is not closed');
        this.add({ kind, value: piece.slice(1, -1).replaceAll(quote + quote, quote), word: '', start, end });
        continue;
      }
      for (const { 0: value, 1: number, 2: name, index } of piece.matchAll(CODE)) {
        // After a dot, even a keyword is a name.
        const isPlain =
          number === undefined && (name === undefined || (tokens.at(-1)?.word !== '.' && /^\w+$/.test(name)));
        this.add({
          kind: number ? 'number' : name ? 'word' : 'mark',
          value,
          word: isPlain ? value.toUpperCase() : '',
          start: start + index,
          end: start + index + value.length,
        });
      }
    }
  }

  private add(token: Token): void {
    if (this.tokens.push(token) > TOKENS_MAX) throw tooComplex(`more than ${TOKENS_MAX} words and marks`);
  }

  private pairBrackets(): void {
    const open: number[] = [];
    for (const [at, { kind, word }] of this.tokens.entries()) {
      if (kind !== 'mark') continue;
      if (CLOSERS[word]) open.push(at);
      else if (')]}'.includes(word)) {
        const opener = open.pop();
        if (opener === undefined || CLOSERS[this.word(opener)] !== word)
          throw syntaxError(`syntax error at or near "${word}"`);
        this.closers.set(opener, at);
      }
    }
    if (open.length > 0) throw syntaxError('syntax error at end of input: a bracket is not closed');
  }
}

/** So that two pieces never run together into one word, name, string or comment. */
function join(left: string, right: string): string {
  return left === '' || right === '' || /[\s(]/.test(left.at(-1)!) || /^[\s(),]/.test(right)
    ? left + right
    : `${left} ${right}`;
}

export function syntaxError(reason: string): DomainError {
  return new DomainError('invalid_sql', `Parser Error: ${reason}`);
}

export function tooComplex(reason: string): DomainError {
  return new DomainError(
    'too_large',
    `The statement is too large for its permissions to be checked: it has ${reason}.`,
  );
}
