import { codeAt, endOfDigits, isAsciiWordCharacter, Scanner } from './scanner.js';
import type { Token } from './tokens.js';

/** A plain number, or a string in single quotes. Only DuckDB's parser can tell whether it stands for a value. */
export interface Literal {
  readonly start: number;
  /** As it was written. */
  readonly text: string;
}

const [QUOTE, DOT, QUESTION_MARK] = [39, 46, 63];

/** Pass the text's tokens if they are at hand, to save a scan. */
export function literalsOf(sql: string, tokens?: readonly Token[]): Literal[] {
  if (tokens) return tokens.filter(({ kind, start, end }) => isLiteral(sql, kind, start, end));
  const literals: Literal[] = [];
  const scanner = new Scanner(sql);
  for (let kind; (kind = scanner.next());) {
    const { start, end } = scanner;
    if (isLiteral(sql, kind, start, end)) literals.push({ start, text: sql.slice(start, end) });
  }
  return literals;
}

/** Digits that touch a name, a placeholder or a dot do not count: other digits could be read differently there. */
function isLiteral(sql: string, kind: string, start: number, end: number): boolean {
  if (kind !== 'number') return kind === 'string' && sql.charCodeAt(start) === QUOTE;
  const before = codeAt(sql, start - 1);
  return (
    before !== QUESTION_MARK &&
    !joinsNumber(before) &&
    !joinsNumber(codeAt(sql, end)) &&
    isPlainNumber(sql, start, end)
  );
}

/** `12` or `1.5`, but not `1.`, `1e3` or `1_000`. */
function isPlainNumber(sql: string, start: number, end: number): boolean {
  const dot = endOfDigits(sql, start);
  return dot === end || (codeAt(sql, dot) === DOT && dot + 1 < end && endOfDigits(sql, dot + 1) === end);
}

function joinsNumber(code: number): boolean {
  return code >= 0x80 || code === DOT || isAsciiWordCharacter(code);
}

export function isString({ text }: Literal): boolean {
  return text.charCodeAt(0) === QUOTE;
}

/**
 * The text with a placeholder for each of these literals, one kind for strings and one for numbers. A placeholder
 * starts with NUL, which SQL cannot hold.
 */
export function shapeOf(sql: string, literals: readonly Literal[]): string {
  let shape = '';
  let position = 0;
  for (const literal of literals) {
    shape += sql.slice(position, literal.start) + (isString(literal) ? '\0s' : '\0n');
    position = literal.start + literal.text.length;
  }
  return shape + sql.slice(position);
}
