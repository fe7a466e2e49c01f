import type { Batch } from '../column.js';
import { type Encoder, unclosedString } from '../encoder.js';
import { type SqlField, typeName } from '../sql-type.js';
import { jsonArray, type JsonDialect, jsonObject, PLAIN_JSON } from './json-cells.js';
import { TextBuffer } from './text-buffer.js';

const NEWLINE = 0x0a;
const NOTHING = new Uint8Array();

/** An object with the members of `head`, then `rows`. Each row is an array on a line of its own. */
export function jsonRowsEncoder(fields: readonly SqlField[], head: object, dialect?: JsonDialect): Encoder {
  const out = new TextBuffer();
  let separator = '\n';
  return {
    begin: () => Buffer.from(JSON.stringify({ ...head, rows: [] }).slice(0, -']}'.length)),
    encode(batch: Batch): Uint8Array {
      out.length = 0;
      const writeRow = jsonArray(fields, batch.columns, { ...PLAIN_JSON, dialect });
      for (let row = 0; row < batch.rowCount; row++) {
        out.text(separator);
        writeRow(out, row);
        separator = ',\n';
      }
      return out.finish();
    },
    end: () => Buffer.from(separator === '\n' ? ']}\n' : '\n]}\n'),
    breakOff: (reason) => Buffer.concat([Buffer.from(separator), unclosedString(reason)]),
  };
}

export function jsonEncoder(fields: readonly SqlField[]): Encoder {
  return jsonRowsEncoder(fields, {
    columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })),
  });
}

/** One object a line. */
export function ndjsonEncoder(fields: readonly SqlField[]): Encoder {
  const distinct = withDistinctNames(fields);
  const out = new TextBuffer();
  return {
    begin: () => NOTHING,
    encode(batch: Batch): Uint8Array {
      out.length = 0;
      const writeRow = jsonObject(distinct, batch.columns);
      for (let row = 0; row < batch.rowCount; row++) {
        writeRow(out, row);
        out.byte(NEWLINE);
      }
      return out.finish();
    },
    end: () => NOTHING,
    breakOff: unclosedString,
  };
}

/** Renames `a, a` to `a, a_1`, for formats in which the second would hide the first. */
export function withDistinctNames(
  fields: readonly SqlField[],
  fold: (name: string) => string = (name) => name,
): SqlField[] {
  const given = new Set(fields.map(({ name }) => fold(name)));
  const used = new Set<string>();
  return fields.map(({ name, type }) => {
    let distinct = name;
    for (
      let suffix = 1;
      used.has(fold(distinct)) || (distinct !== name && given.has(fold(distinct)));
      suffix++
    ) {
      distinct = `${name}_${suffix}`;
    }
    used.add(fold(distinct));
    return { name: distinct, type };
  });
}
