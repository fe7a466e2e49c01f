// The tokenizer. It follows DuckDB's rules for quotes, comments, words and numbers, and leaves it to DuckDB whether
// the text is valid SQL.

/** A `name` is in double quotes. A `mark` is an operator character, punctuation or anything else. */
export type TokenKind = 'word' | 'number' | 'name' | 'string' | 'mark';

const [TAB, LINE_FEED, FORM_FEED, RETURN, SPACE] = [9, 10, 12, 13, 32];
const [DOUBLE_QUOTE, DOLLAR, QUOTE, STAR, PLUS, MINUS, DOT, SLASH] = [34, 36, 39, 42, 43, 45, 46, 47];
const [SEMICOLON, CAPITAL_E, BACKSLASH, UNDERSCORE, SMALL_E] = [59, 69, 92, 95, 101];

const DOLLAR_TAG_LENGTH_MAX = 256;

const IS_WORD_CHARACTER = asciiTable(/[\w$]/);

/** Over a long run of numbers, a native search for these is several times faster than a loop. */
const MAY_END_CODE = /[;'"$]|-(?=-)|\/(?=\*)/g;

/** Two strings with a line break between them are one, and the second keeps the escapes of the first. */
const STRING_CONTINUATION = /[ \t]*[\r\n]\s*'/y;

/** Steps through a text without allocating. After each step, `start` and `end` give the place of what it found. */
export class Scanner {
  start: number = 0;
  end: number = 0;

  constructor(readonly sql: string) {}

  /** Moves to the next token or comment. Returns undefined at the end of the text. */
  next(): TokenKind | 'comment' | undefined {
    const { sql } = this;
    let at = this.end;
    while (at < sql.length && isAsciiSpace(sql.charCodeAt(at))) at++;
    if (at >= sql.length) return undefined;
    this.start = at;
    const code = sql.charCodeAt(at);
    if (isDigit(code)) return this.found('number', endOfNumber(sql, at));
    const delimited = this.readDelimited(at, code);
    if (delimited) return delimited;
    // A numbered parameter, such as `$1`, ends where its digits do.
    if (code === DOLLAR && isDigit(codeAt(sql, at + 1))) return this.found('word', endOfDigits(sql, at + 1));
    // A wide space is a mark, so that a reader gives up instead of guessing where DuckDB splits the text.
    const isMark = code < 0x80 ? IS_WORD_CHARACTER[code] === 0 : isWideSpace(code);
    return isMark ? this.found('mark', at + 1) : this.readWord(at);
  }

  /** Like `next`, but skips words, numbers and all marks except the semicolon. It is much faster on a long text. */
  nextDelimiter(): 'string' | 'name' | 'comment' | 'semicolon' | undefined {
    const { sql, end: from } = this;
    for (MAY_END_CODE.lastIndex = from; MAY_END_CODE.test(sql);) {
      const at = MAY_END_CODE.lastIndex - 1;
      const code = sql.charCodeAt(at);
      this.start = at;
      if (code === SEMICOLON) return this.found('semicolon', at + 1);
      if (code === QUOTE && at > from && opensEscapeString(sql, at - 1)) this.start--;
      const delimited = this.readDelimited(this.start, sql.charCodeAt(this.start));
      if (delimited) return delimited;
    }
    return undefined;
  }

  /** Reads the string, quoted name or comment that starts here, if one does. An unclosed one takes the rest. */
  private readDelimited(at: number, code: number): 'string' | 'name' | 'comment' | undefined {
    const { sql } = this;
    switch (code) {
      case QUOTE:
        return this.found('string', endOfQuoted(sql, at + 1, "'"));
      case DOUBLE_QUOTE:
        return this.found('name', endOfQuoted(sql, at + 1, '"'));
      case SMALL_E:
      case CAPITAL_E:
        return opensEscapeString(sql, at) ? this.found('string', endOfEscapeString(sql, at + 2)) : undefined;
      case DOLLAR: {
        const tag = dollarTagAt(sql, at);
        if (tag === undefined) return undefined;
        const closer = sql.indexOf(tag, at + tag.length);
        return this.found('string', closer < 0 ? sql.length : closer + tag.length);
      }
      case MINUS:
        return codeAt(sql, at + 1) === MINUS ? this.found('comment', endOfLine(sql, at)) : undefined;
      case SLASH: {
        if (codeAt(sql, at + 1) !== STAR) return undefined;
        const end = endOfBlockComment(sql, at);
        // An unclosed comment must not be dropped: DuckDB has to see it, and refuse it.
        return end === undefined ? this.found('string', sql.length) : this.found('comment', end);
      }
      default:
        return undefined;
    }
  }

  /** As in DuckDB, every character outside ASCII belongs to a word, except the wide spaces. */
  private readWord(start: number): 'word' | 'mark' {
    const { sql } = this;
    let kind: 'word' | 'mark' = 'word';
    let at = start;
    while (at < sql.length) {
      const code = sql.charCodeAt(at);
      if (code < 0x80 ? IS_WORD_CHARACTER[code] === 0 : isWideSpace(code)) break;
      at++;
      if (code < 0x80 || !isAmbiguousSpace(code)) continue;
      kind = 'mark';
      if (opensEscapeString(sql, at) || dollarTagAt(sql, at) !== undefined) break;
    }
    return this.found(kind, at);
  }

  private found<Kind>(kind: Kind, end: number): Kind {
    this.end = end;
    return kind;
  }
}

/** -1 outside the text. Reading out of bounds would send V8 to a slower version of the calling loop. */
export function codeAt(sql: string, at: number): number {
  return at >= 0 && at < sql.length ? sql.charCodeAt(at) : -1;
}

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

/** An ASCII letter or digit, `_` or `$`. */
export function isAsciiWordCharacter(code: number): boolean {
  return code >= 0 && code < 0x80 && IS_WORD_CHARACTER[code] === 1;
}

function isAsciiSpace(code: number): boolean {
  return code === SPACE || code === LINE_FEED || code === TAB || code === RETURN || code === FORM_FEED;
}

/** The Unicode spaces that DuckDB accepts as spaces, since they come with text copied from web pages. */
function isWideSpace(code: number): boolean {
  if (code < 0x2000) return code === 0xa0;
  return (
    code <= 0x200f ||
    code === 0x202f ||
    code === 0x205f ||
    code === 0x2060 ||
    code === 0x3000 ||
    code === 0xfeff
  );
}

/** Spaces to JavaScript's `trim`, but letters to DuckDB. A word that holds one becomes a mark, so readers give up. */
function isAmbiguousSpace(code: number): boolean {
  return code === 0x1680 || code === 0x2028 || code === 0x2029;
}

/** Whether an `e'` or a `$` right after this character is part of a word. It is, after a zero-width space. */
function continuesWord(code: number): boolean {
  if (code < 0x80) return isAsciiWordCharacter(code);
  const isZeroWidth = (code >= 0x200b && code <= 0x200f) || code === 0x2060;
  return isZeroWidth || !(isWideSpace(code) || isAmbiguousSpace(code));
}

function opensEscapeString(sql: string, at: number): boolean {
  const code = codeAt(sql, at);
  return (
    (code === SMALL_E || code === CAPITAL_E) &&
    codeAt(sql, at + 1) === QUOTE &&
    !continuesWord(codeAt(sql, at - 1))
  );
}

/** The `$$` or `$tag$` that opens a string here. */
function dollarTagAt(sql: string, start: number): string | undefined {
  if (codeAt(sql, start) !== DOLLAR || continuesWord(codeAt(sql, start - 1))) return undefined;
  if (isDigit(codeAt(sql, start + 1))) return undefined;
  for (let at = start + 1; at <= start + 1 + DOLLAR_TAG_LENGTH_MAX; at++) {
    const code = codeAt(sql, at);
    if (code === DOLLAR) return sql.slice(start, at + 1);
    if (!continuesWord(code)) break;
  }
  return undefined;
}

function endOfQuoted(sql: string, from: number, quote: string): number {
  for (let at = sql.indexOf(quote, from); at >= 0; at = sql.indexOf(quote, at + 2)) {
    if (codeAt(sql, at + 1) !== quote.charCodeAt(0)) return at + 1;
  }
  return sql.length;
}

function endOfEscapeString(sql: string, from: number): number {
  for (let at = from; at < sql.length; at++) {
    const code = sql.charCodeAt(at);
    if (code === BACKSLASH || (code === QUOTE && codeAt(sql, at + 1) === QUOTE)) at++;
    else if (code === QUOTE) {
      STRING_CONTINUATION.lastIndex = at + 1;
      if (!STRING_CONTINUATION.test(sql)) return at + 1;
      at = STRING_CONTINUATION.lastIndex - 1;
    }
  }
  return sql.length;
}

function endOfLine(sql: string, from: number): number {
  let at = from;
  while (at < sql.length && sql.charCodeAt(at) !== LINE_FEED && sql.charCodeAt(at) !== RETURN) at++;
  return at;
}

/** Block comments nest. Undefined if this one is not closed. */
function endOfBlockComment(sql: string, start: number): number | undefined {
  let depth = 0;
  for (let at = start; at + 1 < sql.length; at++) {
    const code = sql.charCodeAt(at);
    if (code === SLASH && sql.charCodeAt(at + 1) === STAR) depth++;
    else if (code === STAR && sql.charCodeAt(at + 1) === SLASH) depth--;
    else continue;
    at++;
    if (depth === 0) return at + 1;
  }
  return undefined;
}

/** As in DuckDB, a number ends where its digits do, so `1a` is a number and a word. */
function endOfNumber(sql: string, start: number): number {
  let at = endOfDigitGroups(sql, start);
  if (codeAt(sql, at) === DOT) at = endOfDigitGroups(sql, at + 1);
  const letter = codeAt(sql, at);
  if (letter !== SMALL_E && letter !== CAPITAL_E) return at;
  const sign = codeAt(sql, at + 1);
  const exponent = at + (sign === PLUS || sign === MINUS ? 2 : 1);
  return isDigit(codeAt(sql, exponent)) ? endOfDigitGroups(sql, exponent) : at;
}

/** For digits that may be grouped, as in `1_000`. */
function endOfDigitGroups(sql: string, from: number): number {
  let at = endOfDigits(sql, from);
  while (at > from && codeAt(sql, at) === UNDERSCORE && isDigit(codeAt(sql, at + 1)))
    at = endOfDigits(sql, at + 1);
  return at;
}

export function endOfDigits(sql: string, from: number): number {
  let at = from;
  while (isDigit(codeAt(sql, at))) at++;
  return at;
}

function asciiTable(pattern: RegExp): Uint8Array {
  return Uint8Array.from({ length: 0x80 }, (_, code) => Number(pattern.test(String.fromCharCode(code))));
}
