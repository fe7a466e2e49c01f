import { type Column, isNull } from '../column.js';
import { isUnnamed, type SqlField, type SqlType, type TypeOf } from '../sql-type.js';
import { floatText } from './numbers.js';
import { bytesAt, scalarOf } from './scalars.js';
import { type CellWriter, TextBuffer } from './text-buffer.js';

/** Lets a protocol write some types its own way, at any depth. It never sees a NULL. */
export type JsonDialect = (type: SqlType, column: Column) => CellWriter | undefined;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

const ESCAPES = Array.from({ length: BACKSLASH + 1 }, (_, code) =>
  Buffer.from(JSON.stringify(String.fromCharCode(code)).slice(1, -1)),
);

/** A multiple of three bytes, so that the pieces join, and far below the longest string that V8 makes. */
const BASE64_PIECE_BYTES = 3 * 2 ** 20;

export function jsonCell(type: SqlType, column: Column, dialect?: JsonDialect): CellWriter {
  const write = dialect?.(type, column) ?? valueWriter(type, column, dialect);
  if (column.nullCount === 0) return write;
  return (out, row) => (isNull(column, row) ? out.text('null') : write(out, row));
}

/** Writes the columns of one row as an array. */
export function jsonArray(
  fields: readonly SqlField[],
  columns: readonly Column[],
  dialect?: JsonDialect,
): CellWriter {
  const cells = fields.map(({ type }, at) => jsonCell(type, columns[at]!, dialect));
  return (out, row) => {
    out.byte(OPEN_ARRAY);
    for (let at = 0; at < cells.length; at++) {
      if (at > 0) out.byte(COMMA);
      cells[at]!(out, row);
    }
    out.byte(CLOSE_ARRAY);
  };
}

/** Writes the columns of one row as an object. */
export function jsonObject(
  fields: readonly SqlField[],
  columns: readonly Column[],
  dialect?: JsonDialect,
): CellWriter {
  const cells = fields.map(({ type }, at) => jsonCell(type, columns[at]!, dialect));
  const keys = fields.map(({ name }, at) => Buffer.from(`${at === 0 ? '' : ','}${JSON.stringify(name)}:`));
  return (out, row) => {
    out.byte(OPEN_OBJECT);
    for (let at = 0; at < cells.length; at++) {
      out.bytes(keys[at]!);
      cells[at]!(out, row);
    }
    out.byte(CLOSE_OBJECT);
  };
}

function valueWriter(type: SqlType, column: Column, dialect?: JsonDialect): CellWriter {
  const { offsets, children = [] } = column;
  switch (type.id) {
    case 'LIST':
      return sequence(jsonCell(type.item, children[0]!, dialect), (row) => offsets![row]!);
    case 'ARRAY':
      return sequence(jsonCell(type.item, children[0]!, dialect), (row) => row * type.size);
    case 'MAP':
      return sequence(
        mapEntry(type, children[0]!, dialect),
        (row) => offsets![row]!,
        OPEN_OBJECT,
        CLOSE_OBJECT,
      );
    case 'STRUCT':
      return (isUnnamed(type.fields) ? jsonArray : jsonObject)(type.fields, children, dialect);
    case 'UNION': {
      const members = type.fields.map((field, at) => jsonObject([field], [children[at]!], dialect));
      return (out, row) => members[column.data![row]!]!(out, row);
    }
    default:
      return scalarWriter(type, column);
  }
}

function sequence(
  writeItem: CellWriter,
  startOf: (row: number) => number,
  open: number = OPEN_ARRAY,
  close: number = CLOSE_ARRAY,
): CellWriter {
  return (out, row) => {
    out.byte(open);
    for (let start = startOf(row), end = startOf(row + 1), item = start; item < end; item++) {
      if (item > start) out.byte(COMMA);
      writeItem(out, item);
    }
    out.byte(close);
  };
}

/** JSON's keys are strings, so any other key becomes the string of its JSON. */
function mapEntry(type: TypeOf<'MAP'>, entries: Column, dialect?: JsonDialect): CellWriter {
  const writeKey = jsonCell(type.key, entries.children![0]!, dialect);
  const writeValue = jsonCell(type.value, entries.children![1]!, dialect);
  const scratch = new TextBuffer();
  return (out, entry) => {
    scratch.length = 0;
    writeKey(scratch, entry);
    const key = scratch.finish();
    if (key[0] === QUOTE) out.bytes(key);
    else writeString(out, key, 0, key.length);
    out.byte(COLON);
    writeValue(out, entry);
  };
}

function scalarWriter(type: SqlType, column: Column): CellWriter {
  const scalar = scalarOf(type, column);
  switch (scalar.form) {
    case 'bare':
      return scalar.write;
    case 'words':
      return quoted(scalar.write);
    case 'float':
      return (out, row) => {
        const value = scalar.valueAt(row);
        // JSON has no such numbers, and null would be another value.
        out.text(Number.isFinite(value) ? floatText(value) : `"${value}"`);
      };
    case 'binary':
      return quoted((out, row) => writeBase64(out, bytesAt(column, row)));
    case 'text':
      return (out, row) => writeString(out, column.data!, column.offsets![row]!, column.offsets![row + 1]!);
  }
}

export function quoted(write: CellWriter): CellWriter {
  return (out, row) => {
    out.byte(QUOTE);
    write(out, row);
    out.byte(QUOTE);
  };
}

function writeBase64(out: TextBuffer, bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at += BASE64_PIECE_BYTES) {
    out.text(bytes.toString('base64', at, at + BASE64_PIECE_BYTES));
  }
}

/** DuckDB guarantees UTF-8, so only ASCII needs a look. */
function writeString(out: TextBuffer, utf8: Uint8Array, start: number, end: number): void {
  out.byte(QUOTE);
  let copied = start;
  for (let at = start; at < end; at++) {
    const code = utf8[at]!;
    if (code >= 0x20 && code !== QUOTE && code !== BACKSLASH) continue;
    out.bytes(utf8, copied, at);
    out.bytes(ESCAPES[code]!);
    copied = at + 1;
  }
  out.bytes(utf8, copied, end);
  out.byte(QUOTE);
}
