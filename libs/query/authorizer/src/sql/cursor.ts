import type { Script, Span, ScriptToken } from '#engine/sql';

/** SQL in a form that we do not analyse, and so cannot allow. */
export class UnsupportedSyntax extends Error {}

/** A name with its qualifiers, and its tokens. */
export interface QualifiedName {
  readonly parts: readonly string[];
  readonly span: Span;
}

/** Reads a span of a script from left to right. It throws `UnsupportedSyntax` when something required is missing. */
export class Cursor {
  at: number;
  private readonly to: number;

  constructor(
    readonly script: Script,
    span: Span = script.whole,
  ) {
    [this.at, this.to] = span;
  }

  get isDone(): boolean {
    return this.at >= this.to;
  }

  get token(): ScriptToken | undefined {
    return this.isDone ? undefined : this.script.tokens[this.at];
  }

  get word(): string {
    return this.token?.word ?? '';
  }

  /** The first of the phrases that comes next. */
  peek(...phrases: string[]): string | undefined {
    return phrases.find(
      (phrase) => this.at + lengthOf(phrase) <= this.to && this.script.matches(this.at, phrase),
    );
  }

  accept(...phrases: string[]): string | undefined {
    const found = this.peek(...phrases);
    if (found !== undefined) this.at += lengthOf(found);
    return found;
  }

  expect(...phrases: string[]): string {
    return this.accept(...phrases) ?? this.fail();
  }

  name(): string {
    return this.take('word', 'name');
  }

  string(): string {
    return this.take('string');
  }

  path(): QualifiedName {
    const from = this.at;
    const parts = [this.take('word', 'name', 'string')];
    while (this.accept('.')) parts.push(this.name());
    return parts.length > 3 ? this.fail() : { parts, span: [from, this.at] };
  }

  /** Takes the round brackets that come next, and returns the span inside them. */
  brackets(): Span {
    if (this.word !== '(') this.fail();
    const from = this.at + 1;
    this.at = this.script.skip(this.at);
    return [from, this.at - 1];
  }

  /** Takes `(a, b)`. */
  names(): string[] {
    return this.within(this.brackets())
      .items()
      .map((item) => item.ending(item.name()));
  }

  /** Takes everything up to the first of the phrases that is outside brackets and CASE, or else to the end. */
  until(...phrases: string[]): Span {
    const from = this.at;
    for (let cases = 0; !this.isDone; this.at = this.script.skip(this.at)) {
      const { word } = this;
      const isOperator = word === 'FROM' && this.script.word(this.at - 1) === 'DISTINCT';
      if (word !== '' && cases === 0 && !isOperator && this.peek(...phrases)) break;
      if (word === 'CASE') cases++;
      if (word === 'END' && cases > 0) cases--;
    }
    return [from, this.at];
  }

  rest(): Span {
    const from = this.at;
    return [from, (this.at = this.to)];
  }

  /** Takes the rest as a comma-separated list. */
  items(): Cursor[] {
    const items: Cursor[] = [];
    for (; !this.isDone; this.accept(',')) items.push(this.within(this.until(',')));
    return items;
  }

  within(span: Span): Cursor {
    return new Cursor(this.script, span);
  }

  end(): void {
    if (!this.isDone) this.fail();
  }

  /** Returns `value`, after checking that nothing follows it. */
  ending<T>(value: T): T {
    this.end();
    return value;
  }

  fail(): never {
    throw new UnsupportedSyntax(
      this.token?.kind === 'word' || this.token?.kind === 'mark'
        ? `"${this.token.value.slice(0, 64)}" is not expected there`
        : 'part of it is not understood',
    );
  }

  private take(...kinds: ScriptToken['kind'][]): string {
    const { token } = this;
    if (!token || !kinds.includes(token.kind)) this.fail();
    this.at++;
    return token.value;
  }
}

function lengthOf(phrase: string): number {
  return phrase.split(' ').length;
}

const QUERY_STARTS = new Set(
  '( SELECT FROM WITH VALUES TABLE PIVOT PIVOT_WIDER UNPIVOT PIVOT_LONGER DESCRIBE DESC SHOW SUMMARIZE'.split(
    ' ',
  ),
);

export function startsQuery(word: string): boolean {
  return QUERY_STARTS.has(word);
}
