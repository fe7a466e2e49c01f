import { lex } from './lexer.js';

/** A plain number, or a string in single quotes. Only DuckDB's parser can tell whether it stands for a value. */
export interface Literal {
  readonly start: number;
  /** As it was written. */
  readonly text: string;
}

/** No digits that are part of a name, a placeholder or a longer form of number. */
const NUMBER = /(?<![\w$.?\x80-\uffff])\d+(?:\.\d+)?(?![\w$.\x80-\uffff])/g;

export function literalsOf(sql: string): Literal[] {
  const literals: Literal[] = [];
  for (const { kind, start, end } of lex(sql)) {
    const text = sql.slice(start, end);
    if (kind === 'string' && isString({ start, text })) literals.push({ start, text });
    if (kind !== 'code') continue;
    for (const { 0: number, index } of text.matchAll(NUMBER))
      literals.push({ start: start + index, text: number });
  }
  return literals;
}

export function isString({ text }: Literal): boolean {
  return text.startsWith("'");
}

/** The same for two texts that differ only in these literals, and not in which are strings. SQL holds no NUL. */
export function shapeOf(sql: string, literals: readonly Literal[]): string {
  let [shape, position] = ['', 0];
  for (const literal of literals) {
    shape += `${sql.slice(position, literal.start)}\0${isString(literal) ? 's' : 'n'}`;
    position = literal.start + literal.text.length;
  }
  return shape + sql.slice(position);
}
