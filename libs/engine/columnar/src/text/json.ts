import { memoizeByFields } from '../memoize-by-fields.js';
import type { Batch } from '../column.js';
import { type Encoder, unclosedString } from '../encoder.js';
import { type SqlField, typeName } from '../sql-type.js';
import { jsonArray, type JsonDialect, jsonObject, PLAIN_JSON } from './json-cells.js';
import { TextBuffer } from './text-buffer.js';

const NEWLINE = 0x0a;
const NOTHING = new Uint8Array();
const END_WITHOUT_ROWS = Buffer.from(']}\n');
const END_AFTER_ROWS = Buffer.from('\n]}\n');

/** An object with the members of `head`, then `rows`. Each row is an array on a line of its own. */
export function jsonRowsEncoder(fields: readonly SqlField[], head: object, dialect?: JsonDialect): Encoder {
  return rowsEncoder(fields, () => openingOf(head), dialect);
}

function openingOf(head: object): Buffer {
  return Buffer.from(JSON.stringify({ ...head, rows: [] }).slice(0, -']}'.length));
}

function rowsEncoder(fields: readonly SqlField[], begin: () => Uint8Array, dialect?: JsonDialect): Encoder {
  const out = new TextBuffer();
  let separator = '\n';
  return {
    begin,
    encode(batch: Batch): Uint8Array {
      out.length = 0;
      const writeRow = jsonArray(fields, batch.columns, { escaping: PLAIN_JSON.escaping, dialect });
      for (let row = 0; row < batch.rowCount; row++) {
        out.text(separator);
        writeRow(out, row);
        separator = ',\n';
      }
      return out.finish();
    },
    end: () => (separator === '\n' ? END_WITHOUT_ROWS : END_AFTER_ROWS),
    breakOff: (reason) => Buffer.concat([Buffer.from(separator), unclosedString(reason)]),
  };
}

/** Copied out of Node's buffer pool, of which a cached view would keep a whole slab alive. */
const columnsOpening = memoizeByFields(
  (fields) =>
    new Uint8Array(openingOf({ columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })) })),
);

export function jsonEncoder(fields: readonly SqlField[]): Encoder {
  return rowsEncoder(fields, () => columnsOpening(fields));
}

/** `withDistinctNames`, memoised. */
export const distinctFields: (fields: readonly SqlField[]) => readonly SqlField[] = memoizeByFields(
  (fields) => withDistinctNames(fields),
);

/** One object a line. */
export function ndjsonEncoder(fields: readonly SqlField[]): Encoder {
  const distinct = distinctFields(fields);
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
