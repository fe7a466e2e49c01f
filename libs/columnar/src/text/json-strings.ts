import { Phrase, type TextBuffer } from './text-buffer.js';

const BACKSLASH = 0x5c;

/** One for each byte that a JSON string cannot hold as it is. DuckDB guarantees UTF-8, so all are ASCII. */
const NEEDS_ESCAPE = Uint8Array.from({ length: 256 }, (_, code) =>
  Number(code < 0x20 || code === 0x22 || code === BACKSLASH),
);

const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);

/** Writes the parts of JSON that differ where it stands inside a JSON string: all quotes and backslashes. */
export class Spelling {
  static readonly PLAIN: Spelling = new Spelling((json) => json);
  static readonly IN_STRING: Spelling = new Spelling(escaped);

  readonly quote: Phrase;
  private readonly escapes: readonly Phrase[];

  private constructor(readonly spell: (json: string) => string) {
    this.quote = this.phrase('"');
    this.escapes = Array.from({ length: BACKSLASH + 1 }, (_, code) =>
      this.phrase(escaped(String.fromCharCode(code))),
    );
  }

  phrase(json: string): Phrase {
    return new Phrase(this.spell(json));
  }

  writeString(out: TextBuffer, utf8: Uint8Array, start: number, end: number): void {
    out.phrase(this.quote);
    this.writeEscaped(out, utf8, start, end);
    out.phrase(this.quote);
  }

  /** For bytes that are plain JSON already. */
  writeJson(out: TextBuffer, json: Uint8Array): void {
    if (this === Spelling.PLAIN) out.bytes(json);
    else Spelling.PLAIN.writeEscaped(out, json, 0, json.length);
  }

  private writeEscaped(out: TextBuffer, utf8: Uint8Array, start: number, end: number): void {
    for (let at = start; (at = out.bytesUntil(NEEDS_ESCAPE, utf8, at, end)) < end; at++)
      out.phrase(this.escapes[utf8[at]!]!);
  }
}
