import { type Column, isNull } from '../column.js';
import { isUnnamed, type SqlField, type SqlType, type TypeOf } from '../sql-type.js';
import { JsonEscaping } from './json-strings.js';
import { floatText } from './numbers.js';
import { bytesAt, scalarOf } from './scalars.js';
import { type CellWriter, TextBuffer } from './text-buffer.js';

/** Lets a protocol write some types its own way, at any depth. It never sees a NULL. */
export type JsonDialect = (type: SqlType, column: Column) => CellWriter | undefined;

export interface JsonStyle {
  readonly dialect?: JsonDialect;
  readonly escaping: JsonEscaping;
}

export const PLAIN_JSON: JsonStyle = { escaping: JsonEscaping.PLAIN };

const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** A multiple of three, so that the Base64 pieces can be concatenated, and far below V8's longest string. */
const BASE64_PIECE_BYTES = 3 * 2 ** 20;

export function jsonCell(type: SqlType, column: Column, style: JsonStyle = PLAIN_JSON): CellWriter {
  const write = style.dialect?.(type, column) ?? valueWriter(type, column, style);
  if (column.nullCount === 0) return write;
  return (out, row) => (isNull(column, row) ? out.text('null') : write(out, row));
}

/** Writes the columns of one row as an array. */
export function jsonArray(
  fields: readonly SqlField[],
  columns: readonly Column[],
  style: JsonStyle = PLAIN_JSON,
): CellWriter {
  const cells = fields.map(({ type }, at) => jsonCell(type, columns[at]!, style));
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
  style: JsonStyle = PLAIN_JSON,
): CellWriter {
  const cells = fields.map(({ type }, at) => jsonCell(type, columns[at]!, style));
  const keys = fields.map(({ name }, at) => style.escaping.memberKey(name, at === 0));
  return (out, row) => {
    out.byte(OPEN_OBJECT);
    for (let at = 0; at < cells.length; at++) {
      out.packed(keys[at]!);
      cells[at]!(out, row);
    }
    out.byte(CLOSE_OBJECT);
  };
}

function valueWriter(type: SqlType, column: Column, style: JsonStyle): CellWriter {
  const { offsets, children = [] } = column;
  switch (type.id) {
    case 'LIST':
      return sequence(jsonCell(type.item, children[0]!, style), (row) => offsets![row]!);
    case 'ARRAY':
      return sequence(jsonCell(type.item, children[0]!, style), (row) => row * type.size);
    case 'MAP':
      return sequence(
        mapEntry(type, children[0]!, style),
        (row) => offsets![row]!,
        OPEN_OBJECT,
        CLOSE_OBJECT,
      );
    case 'STRUCT':
      return (isUnnamed(type.fields) ? jsonArray : jsonObject)(type.fields, children, style);
    case 'UNION': {
      const members = type.fields.map((field, at) => jsonObject([field], [children[at]!], style));
      return (out, row) => members[column.data![row]!]!(out, row);
    }
    default:
      return scalarWriter(type, column, style.escaping);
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
function mapEntry(type: TypeOf<'MAP'>, entries: Column, style: JsonStyle): CellWriter {
  const writeKey = jsonCell(type.key, entries.children![0]!, { ...style, escaping: JsonEscaping.PLAIN });
  const writeValue = jsonCell(type.value, entries.children![1]!, style);
  const scratch = new TextBuffer();
  return (out, entry) => {
    scratch.length = 0;
    writeKey(scratch, entry);
    const key = scratch.finish();
    if (key[0] === QUOTE) style.escaping.writeJson(out, key);
    else style.escaping.writeString(out, key, 0, key.length);
    out.byte(COLON);
    writeValue(out, entry);
  };
}

function scalarWriter(type: SqlType, column: Column, escaping: JsonEscaping): CellWriter {
  const scalar = scalarOf(type, column);
  switch (scalar.form) {
    case 'bare':
      return scalar.write;
    case 'plain':
      return quoted(scalar.write, escaping);
    case 'float':
      return (out, row) => {
        const value = scalar.valueAt(row);
        // JSON has no NaN or Infinity, and null would change the value, so they are written as strings.
        out.text(Number.isFinite(value) ? floatText(value) : escaping.escape(`"${value}"`));
      };
    case 'binary':
      return quoted((out, row) => writeBase64(out, bytesAt(column, row)), escaping);
    case 'text':
      return escaping.stringWriter(column);
  }
}

export function quoted(write: CellWriter, { quote }: JsonEscaping = JsonEscaping.PLAIN): CellWriter {
  return (out, row) => {
    out.packed(quote);
    write(out, row);
    out.packed(quote);
  };
}

function writeBase64(out: TextBuffer, bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at += BASE64_PIECE_BYTES) {
    out.text(bytes.toString('base64', at, at + BASE64_PIECE_BYTES));
  }
}
