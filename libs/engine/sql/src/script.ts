import { plainForm, UnreadableSqlError } from './plain-form.js';
import type { TokenKind } from './scanner.js';
import type { Statement } from './statements.js';
import { type Token, TokenReader } from './tokens.js';

export interface ScriptToken {
  /** A parameter such as `$1` counts as a number. */
  readonly kind: TokenKind;
  /** Without quotes. */
  readonly value: string;
  /** In capitals, if it is a mark or could be a keyword. Otherwise empty. */
  readonly word: string;
  readonly start: number;
  readonly end: number;
}

/** A range of token indexes. `to` is exclusive. */
export type Span = readonly [from: number, to: number];

/** The text has more tokens than a script may hold. */
export class TooManyTokensError extends Error {}

interface Edit {
  readonly to: number;
  readonly text: string;
}

const TOKENS_MAX = 1_000_000;

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

/** A statement or an expression as tokens that can be replaced. What is not replaced stays as it was written. */
export class Script {
  /** In plain form: see `plainForm`. */
  readonly text: string;
  readonly tokens: ScriptToken[] = [];
  /** Whether it has a replacement that is not optional. */
  isEdited: boolean = false;
  /** The tokens that are known to be constant values. Any other string could be a name. */
  readonly values: Set<number> = new Set();
  /** Whether the outcome of its analysis may depend on one of `values`, such as the path of a file. */
  dependsOnValues: boolean = false;
  private readonly closers: Map<number, number> = new Map();
  private readonly edits: Map<number, Edit> = new Map();

  /** Throws `UnreadableSqlError` for a semicolon, an unclosed quote or brackets that do not pair. */
  constructor(source: string | Statement) {
    this.text = plainForm(typeof source === 'string' ? source : source.text);
    const canReuseTokens = typeof source !== 'string' && source.text === this.text;
    const reader = canReuseTokens ? source.reader() : new TokenReader(this.text);
    for (let token; (token = reader.next());) {
      if (this.tokens.push(this.convert(token)) > TOKENS_MAX)
        throw new TooManyTokensError(`more than ${TOKENS_MAX} tokens`);
    }
    this.pairBrackets();
  }

  get whole(): Span {
    return [0, this.tokens.length];
  }

  word(at: number): string {
    return this.tokens[at]?.word ?? '';
  }

  /** Whether the phrase, whose tokens are parted by spaces, starts at this token. */
  matches(at: number, phrase: string): boolean {
    return phrase.split(' ').every((word, offset) => this.word(at + offset) === word);
  }

  /** The token after this one, or after the bracket that closes it. */
  skip(at: number): number {
    return (this.closers.get(at) ?? at) + 1;
  }

  /**
   * Overrides earlier replacements within the span. An optional one is needed only if this text is the one that
   * runs, so it does not by itself force a view or macro to be inlined.
   */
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

  original([from, to]: Span): string {
    return from < to ? this.text.slice(this.tokens[from]!.start, this.tokens[to - 1]!.end) : '';
  }

  /** The span's text with its replacements. */
  render(span: Span = this.whole): string {
    return this.renderWith(span);
  }

  /**
   * The values that could be swapped for any other without a new analysis. Maps the offset of each in `text` to its
   * offset in `render()`. One inside a replaced span is left out, since the replacement may have copied it.
   */
  variableValues(): Map<number, number> {
    const offsets = new Map<number, number>();
    if (this.dependsOnValues) return offsets;
    this.renderWith(this.whole, ([from, to], shift) => {
      for (let at = from; at < to; at++) {
        const { start } = this.tokens[at]!;
        if (this.values.has(at)) offsets.set(start, start + shift);
      }
    });
    return offsets;
  }

  /** `onKept` is told of each run of tokens that is not replaced, and of how far it has moved. */
  private renderWith([from, to]: Span, onKept?: (kept: Span, shift: number) => void): string {
    if (from >= to) return '';
    let [text, position, keptFrom] = ['', this.tokens[from]!.start, from];
    const keep = (keptTo: number, end: number): void => {
      text = join(text, this.text.slice(position, end));
      onKept?.([keptFrom, keptTo], text.length - end);
    };
    for (let at = from; at < to && this.edits.size > 0; at++) {
      const edit = this.edits.get(at);
      if (!edit || edit.to > to) continue;
      keep(at, this.tokens[at]!.start);
      text = join(text, edit.text);
      [position, keptFrom, at] = [this.tokens[edit.to - 1]!.end, edit.to, edit.to - 1];
    }
    keep(to, this.tokens[to - 1]!.end);
    return text;
  }

  private convert({ kind, text, start, end }: Token): ScriptToken {
    if (kind === 'string' || kind === 'name') {
      const quoted = this.text.slice(start, end);
      if (quoted.split(quoted[0]!).length % 2 === 0) throw new UnreadableSqlError('a quote is not closed');
      const value = kind === 'name' ? text : text.slice(1, -1).replaceAll("''", "'");
      return { kind, value, word: '', start, end };
    }
    if (kind === 'number' || /^\$\d/.test(text)) return { kind: 'number', value: text, word: '', start, end };
    if (text === ';') throw new UnreadableSqlError('a semicolon is out of place');
    // The plain form has no wide spaces, so any other mark is a word to DuckDB.
    if (kind === 'mark' && text.length === 1 && text < '\x80')
      return { kind, value: text, word: text, start, end };
    // After a dot, even a keyword is a name.
    const mayBeKeyword = this.tokens.at(-1)?.word !== '.' && /^\w+$/.test(text);
    return { kind: 'word', value: text, word: mayBeKeyword ? text.toUpperCase() : '', start, end };
  }

  private pairBrackets(): void {
    const open: number[] = [];
    for (const [at, { kind, word }] of this.tokens.entries()) {
      if (kind !== 'mark') continue;
      if (CLOSERS[word]) open.push(at);
      else if (')]}'.includes(word)) {
        const opener = open.pop();
        if (opener === undefined || CLOSERS[this.word(opener)] !== word)
          throw new UnreadableSqlError(`syntax error at or near "${word}"`);
        this.closers.set(opener, at);
      }
    }
    if (open.length > 0)
      throw new UnreadableSqlError('syntax error at end of input: a bracket is not closed');
  }
}

/** Adds a space where needed, so that two pieces never run together into one word, name, string or comment. */
function join(left: string, right: string): string {
  return left === '' || right === '' || /[\s(]/.test(left.at(-1)!) || /^[\s(),]/.test(right)
    ? left + right
    : `${left} ${right}`;
}
