import type { ReadOptions } from '../options.js';

export const ROW_LENGTH_MAX = 16 * 2 ** 20;

/** The ASCII unit separator. Text never contains it, so with this delimiter each line is one field. */
export const NO_DELIMITER = '\x1f';

export interface Dialect {
  readonly delimiter: string;
  readonly quoting: NonNullable<ReadOptions['quoting']>;
}

export interface Row {
  readonly fields: readonly string[];
  /** The line on which it begins, starting at 1. */
  readonly line: number;
  /** The raw text, without its line end. */
  readonly text: string;
  readonly lineEnd?: string;
  readonly fault?: 'stray quote' | 'open quote' | 'too long';
}

/** Ctrl-Z counts as blank, since DOS programs end a file with it. */
export function isBlank({ fields }: Pick<Row, 'fields'>): boolean {
  return fields.every((field) => field.trim() === '' || field === '\x1a');
}

/** An incremental CSV parser. It accepts any line end, and spaces around quotes. */
export class RowParser {
  private rest: string = '';
  private line: number = 1;
  private readonly lineEnd: RegExp = /[\r\n]/g;

  constructor(private readonly dialect: Dialect) {}

  *push(piece: string, isLast: boolean): Generator<Row> {
    const text = this.rest + piece;
    let at = 0;
    while (at < text.length) {
      const row = this.readRow(text, at);
      const end = at + row.text.length;
      // The next piece may continue this row, or hold the LF that follows its CR.
      if (!isLast && (end === text.length || (end === text.length - 1 && text[end] === '\r'))) {
        if (row.text.length > ROW_LENGTH_MAX) yield { ...row, fault: row.fault ?? 'too long' };
        break;
      }
      const lineEnd = text.startsWith('\r\n', end) ? '\r\n' : text[end];
      yield { fields: row.fields, line: row.line, text: row.text, lineEnd, fault: row.fault };
      this.line += 1 + (row.text.includes('"') ? (row.text.match(/\r\n?|\n/g)?.length ?? 0) : 0);
      at = end + (lineEnd?.length ?? 0);
    }
    this.rest = text.slice(at);
  }

  private endOfLine(text: string, from: number): number {
    this.lineEnd.lastIndex = from;
    return this.lineEnd.test(text) ? this.lineEnd.lastIndex - 1 : text.length;
  }

  private readRow(text: string, start: number): Row {
    const { delimiter, quoting } = this.dialect;
    let end = this.endOfLine(text, start);
    const plain = text.slice(start, end);
    if (quoting === 'none' || !plain.includes('"'))
      return { fields: plain.split(delimiter), line: this.line, text: plain };

    const pastSpaces = (from: number): number => {
      while (text[from] === ' ' && delimiter !== ' ') from++;
      return from;
    };
    const fields: string[] = [];
    let fault: Row['fault'];
    for (let at = start; at <= end; at++) {
      const opening = pastSpaces(at);
      let field = '';
      if (text[opening] === '"') {
        const closing = this.closingQuote(text, opening);
        if (closing < 0) return { fields, line: this.line, text: text.slice(start), fault: 'open quote' };
        const inside = text.slice(opening + 1, closing);
        field = quoting === 'double' ? inside.replaceAll('""', '"') : inside.replace(/\\(["\\])/g, '$1');
        at = pastSpaces(closing + 1);
        if (at > end) end = this.endOfLine(text, at);
        if (at < end && text[at] !== delimiter) fault = 'stray quote';
      }
      const from = at;
      while (at < end && text[at] !== delimiter) at++;
      fields.push(field + text.slice(from, at));
    }
    return { fields, line: this.line, text: text.slice(start, end), fault };
  }

  private closingQuote(text: string, opening: number): number {
    const isDoubled = this.dialect.quoting === 'double';
    for (let at = opening + 1; at < text.length; at++) {
      if (isDoubled ? text[at] === '"' && text[at + 1] === '"' : text[at] === '\\') at++;
      else if (text[at] === '"') return at;
    }
    return -1;
  }
}

/** One row of CSV with doubled quotes, and its line end. */
export function writeRow(fields: readonly string[], delimiter: string): string {
  const written = fields.map((field) =>
    field.includes(delimiter) || /["\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field,
  );
  return `${written.join(delimiter)}\n`;
}
