import { type Batch, type Column, isNull } from '../column.js';
import { type Encoder, unclosedString } from '../encoder.js';
import type { SqlField, SqlType } from '../sql-type.js';
import { jsonCell } from './json-cells.js';
import { bytesAt, floatWriter, scalarOf } from './scalars.js';
import { type CellWriter, TextBuffer } from './text-buffer.js';

export interface CsvOptions {
  /** Puts `'` before text that a spreadsheet would run as a formula. That changes the text, so it is opt-in. */
  readonly escapeFormulas?: boolean;
}

const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const COMMA = 0x2c;
const NEWLINE = 0x0a;
const RETURN = 0x0d;
const BACKSLASH = 0x5c;
const FORMULA_STARTS = new Set(Buffer.from('=+-@\t\r'));

/** RFC 4180 with LF line ends. NULL is an empty field, and the empty string is `""`. */
export function csvEncoder(
  fields: readonly SqlField[],
  { escapeFormulas = false }: CsvOptions = {},
): Encoder {
  const out = new TextBuffer();
  return {
    begin(): Uint8Array {
      for (const [at, { name }] of fields.entries()) {
        if (at > 0) out.byte(COMMA);
        const utf8 = Buffer.from(name);
        writeField(out, utf8, 0, utf8.length, escapeFormulas);
      }
      out.byte(NEWLINE);
      return out.finish();
    },
    encode(batch: Batch): Uint8Array {
      out.length = 0;
      const cells = fields.map(({ type }, at) => csvCell(type, batch.columns[at]!, escapeFormulas));
      for (let row = 0; row < batch.rowCount; row++) {
        for (let at = 0; at < cells.length; at++) {
          if (at > 0) out.byte(COMMA);
          if (!isNull(batch.columns[at]!, row)) cells[at]!(out, row);
        }
        out.byte(NEWLINE);
      }
      return out.finish();
    },
    end: () => new Uint8Array(),
    // Lenient readers accept an unclosed quote, and some a short row, but hardly any a row that is too long.
    breakOff: (reason) => Buffer.concat([Buffer.alloc(fields.length, COMMA), unclosedString(reason)]),
  };
}

function csvCell(type: SqlType, column: Column, escapeFormulas: boolean): CellWriter {
  if (column.children) return asField(jsonCell(type, column), false);
  const scalar = scalarOf(type, column);
  switch (scalar.form) {
    case 'bare':
      return scalar.write;
    case 'plain':
      return type.id === 'GEOMETRY' ? asField(scalar.write, false) : scalar.write;
    case 'float':
      return floatWriter(scalar.valueAt);
    case 'binary':
      return asField((out, row) => writeEscapedBytes(out, bytesAt(column, row)), escapeFormulas);
    case 'text':
      return (out, row) =>
        writeField(out, column.data!, column.offsets![row]!, column.offsets![row + 1]!, escapeFormulas);
  }
}

/** Quotes what `write` gives, if it needs it. */
function asField(write: CellWriter, escapeFormulas: boolean): CellWriter {
  const scratch = new TextBuffer();
  return (out, row) => {
    scratch.length = 0;
    write(scratch, row);
    writeField(out, scratch.finish(), 0, scratch.length, escapeFormulas);
  };
}

/** The text that DuckDB casts back to the same BLOB. */
function writeEscapedBytes(out: TextBuffer, bytes: Uint8Array): void {
  for (const byte of bytes) {
    const isPlain =
      byte >= 0x20 && byte < 0x7f && byte !== BACKSLASH && byte !== QUOTE && byte !== APOSTROPHE;
    if (isPlain) out.byte(byte);
    else out.text(`\\x${byte.toString(16).toUpperCase().padStart(2, '0')}`);
  }
}

function writeField(
  out: TextBuffer,
  utf8: Uint8Array,
  start: number,
  end: number,
  escapeFormulas: boolean,
): void {
  const isFormula = escapeFormulas && start < end && FORMULA_STARTS.has(utf8[start]!);
  // Spreadsheets may split at tabs and semicolons too, which would start a formula inside the text.
  let needsQuotes = start === end || escapeFormulas;
  for (let at = start; at < end && !needsQuotes; at++) {
    const code = utf8[at]!;
    needsQuotes = code === COMMA || code === QUOTE || code === NEWLINE || code === RETURN;
  }
  if (!needsQuotes) return out.bytes(utf8, start, end);

  out.byte(QUOTE);
  if (isFormula) out.byte(APOSTROPHE);
  let copied = start;
  for (let at = start; at < end; at++) {
    if (utf8[at] !== QUOTE) continue;
    out.bytes(utf8, copied, at + 1);
    copied = at;
  }
  out.bytes(utf8, copied, end);
  out.byte(QUOTE);
}
