import duckdb, { type Vector } from '@duckdb/node-bindings';
import { type Column, columnOf, isNull, type Nulls, viewAs } from '../column.js';
import { entryType, type SqlField, type SqlType } from '../sql-type.js';
import type { CellWriter } from '../text/text-buffer.js';
import type { BatchArena } from './batch-arena.js';
import { decimalSlotBytes, packBooleans, widenDecimals, widenUnsigned } from './numbers.js';
import { gatherSlots, MASKED, maskRows, readNulls, rowAt, type Rows } from './rows.js';
import {
  bignumWriter,
  bitWriter,
  enumSlotBytes,
  enumWriter,
  formatAsText,
  timeTzWriter,
  uuidWriter,
} from './as-text.js';
import { readStrings, STRING_SLOT_BYTES, type Strings } from './strings.js';
import { openVariants } from './variant.js';

export type VectorReader = (rows: Rows, arena: BatchArena) => Column;

type ValueReader = (rows: Rows, nulls: Nulls, arena: BatchArena) => Column;

/** A vector and the number of rows it holds. */
interface Source {
  readonly vector: Vector;
  readonly size: number;
}

/** Types whose slots already are what Arrow wants, by their width. */
const SLOT_BYTES = {
  TINYINT: 1,
  UTINYINT: 1,
  SMALLINT: 2,
  USMALLINT: 2,
  INTEGER: 4,
  UINTEGER: 4,
  FLOAT: 4,
  DATE: 4,
  BIGINT: 8,
  UBIGINT: 8,
  DOUBLE: 8,
  TIME: 8,
  TIME_NS: 8,
  TIMESTAMP: 8,
  TIMESTAMP_S: 8,
  TIMESTAMP_MS: 8,
  TIMESTAMP_NS: 8,
  TIMESTAMP_TZ: 8,
  HUGEINT: 16,
  INTERVAL: 16,
} as const;

/** A list's slot is two 64-bit numbers: where its items start in the child, and how many there are. */
const LIST_SLOT_BYTES = 16;

/** Copies the vector's buffers once. Its chunk must stay alive while the reader is in use. */
export function openVector(type: SqlType, vector: Vector, size: number): VectorReader {
  const mask = size === 0 ? null : duckdb.vector_get_validity(vector, Math.ceil(size / 64) * 8);
  const readValues = openValues(type, { vector, size });
  return (rows, arena) => readValues(rows, readNulls(mask, rows), arena);
}

function openValues(type: SqlType, source: Source): ValueReader {
  switch (type.id) {
    case 'NULL':
      return ({ count }) => ({
        length: count,
        nullCount: count,
        validity: new Uint8Array(Math.ceil(count / 8)),
      });
    case 'BOOLEAN':
      return fixedWidth(source, 1, 1, packBooleans);
    case 'UHUGEINT':
      return fixedWidth(source, 16, 32, widenUnsigned);
    case 'DECIMAL': {
      const slotBytes = decimalSlotBytes(type.width);
      return fixedWidth(source, slotBytes, 16, (slots, arena) => widenDecimals(slots, slotBytes, arena));
    }
    case 'VARCHAR':
    case 'BLOB':
    case 'GEOMETRY':
      return slotted(source, STRING_SLOT_BYTES, 4, (slots, nulls, arena) => {
        const { data, offsets } = readStrings(slots, arena);
        return columnOf(nulls, data, offsets);
      });
    case 'ENUM':
      return slotsAsText(source, enumSlotBytes(type.values.length), (slots) =>
        enumWriter(type.values, slots),
      );
    case 'UUID':
      return slotsAsText(source, 16, uuidWriter);
    case 'TIME_TZ':
      return slotsAsText(source, 8, timeTzWriter);
    case 'BIT':
      return stringsAsText(source, bitWriter);
    case 'BIGNUM':
      return stringsAsText(source, bignumWriter);
    case 'VARIANT': {
      const jsonAt = openVariants(source.vector, source.size);
      return (rows, nulls, arena) =>
        formatAsText(nulls, arena, (out, index) => out.text(jsonAt(rowAt(rows, index))));
    }
    case 'LIST':
      return list(source, type.item);
    case 'MAP':
      return list(source, entryType(type));
    case 'ARRAY':
      return array(source, type.item, type.size);
    case 'STRUCT':
      return struct(source, type.fields);
    case 'UNION':
      return union(source, type.fields);
    default:
      return fixedWidth(source, SLOT_BYTES[type.id], SLOT_BYTES[type.id], (slots) => slots);
  }
}

/**
 * Reads a type with fixed-width slots. `rowBytes` is charged to the arena for each row, on top of what `convert`
 * charges.
 */
function slotted(
  { vector, size }: Source,
  slotBytes: number,
  rowBytes: number,
  convert: (slots: Uint8Array, nulls: Nulls, arena: BatchArena) => Column,
): ValueReader {
  const all = size === 0 ? new Uint8Array() : duckdb.vector_get_data(vector, size * slotBytes);
  return (rows, nulls, arena) => {
    arena.spend(rows.count * rowBytes);
    return convert(gatherSlots(all, slotBytes, rows, nulls), nulls, arena);
  };
}

function fixedWidth(
  source: Source,
  slotBytes: number,
  rowBytes: number,
  convert: (slots: Uint8Array, arena: BatchArena) => Uint8Array,
): ValueReader {
  return slotted(source, slotBytes, rowBytes, (slots, nulls, arena) =>
    columnOf(nulls, convert(slots, arena)),
  );
}

function slotsAsText(
  source: Source,
  slotBytes: number,
  writer: (slots: Uint8Array) => CellWriter,
): ValueReader {
  return slotted(source, slotBytes, 4, (slots, nulls, arena) => formatAsText(nulls, arena, writer(slots)));
}

function stringsAsText(source: Source, writer: (strings: Strings) => CellWriter): ValueReader {
  return slotted(source, STRING_SLOT_BYTES, 4, (slots, nulls, arena) =>
    formatAsText(nulls, arena, writer(readStrings(slots, arena))),
  );
}

function list(source: Source, item: SqlType): ValueReader {
  const { vector } = source;
  const readItems = openVector(
    item,
    duckdb.list_vector_get_child(vector),
    duckdb.list_vector_get_size(vector),
  );
  return slotted(source, LIST_SLOT_BYTES, 4, (slots, nulls, arena) => {
    const offsets = new Int32Array(nulls.length + 1);
    const items = itemRows(viewAs(Uint32Array, slots), offsets, arena);
    return { ...nulls, offsets, children: [readItems(items, arena)] };
  });
}

/** Fills `offsets`. After a filter or a join, lists may lie in any order, leave gaps or share their items. */
function itemRows(words: Uint32Array, offsets: Int32Array, arena: BatchArena): Rows {
  let start = 0;
  let count = 0;
  let isContiguous = true;
  for (let slot = 0; slot < words.length; slot += 4) {
    const length = words[slot + 2]!;
    if (length > 0 && count === 0) start = words[slot]!;
    if (length > 0 && words[slot] !== start + count) isContiguous = false;
    offsets[slot / 4 + 1] = count += length;
  }
  arena.spend(count);
  if (isContiguous) return { start, count };

  const selection = new Int32Array(count);
  for (let slot = 0, next = 0; slot < words.length; slot += 4) {
    for (let item = 0; item < words[slot + 2]!; item++) selection[next++] = words[slot]! + item;
  }
  return { start: 0, count, selection };
}

function array({ vector, size }: Source, item: SqlType, itemsPerRow: number): ValueReader {
  const readItems = openVector(item, duckdb.array_vector_get_child(vector), size * itemsPerRow);
  return (rows, nulls, arena) => {
    const count = rows.count * itemsPerRow;
    arena.spend(count);
    const selection = rows.selection || nulls.nullCount > 0 ? new Int32Array(count) : undefined;
    for (let at = 0; selection && at < count; at++) {
      const index = Math.floor(at / itemsPerRow);
      selection[at] = isNull(nulls, index) ? MASKED : rowAt(rows, index) * itemsPerRow + (at % itemsPerRow);
    }
    return { ...nulls, children: [readItems({ start: rows.start * itemsPerRow, count, selection }, arena)] };
  };
}

function openFields({ vector, size }: Source, types: readonly SqlType[]): VectorReader[] {
  return types.map((type, index) => openVector(type, duckdb.struct_vector_get_child(vector, index), size));
}

function withoutNulls(rows: Rows, nulls: Nulls): Rows {
  return nulls.nullCount === 0 ? rows : maskRows(rows, (index) => !isNull(nulls, index));
}

function struct(source: Source, fields: readonly SqlField[]): ValueReader {
  const readers = openFields(
    source,
    fields.map((field) => field.type),
  );
  return (rows, nulls, arena) => {
    const present = withoutNulls(rows, nulls);
    return { ...nulls, children: readers.map((read) => read(present, arena)) };
  };
}

/** DuckDB stores a union as a struct: a tag, then every member. Only the tagged member is read. */
function union(source: Source, members: readonly SqlField[]): ValueReader {
  const [readTags, ...readers] = openFields(source, [{ id: 'UTINYINT' }, ...members.map(({ type }) => type)]);
  return (rows, nulls, arena) => {
    const tags = readTags!(withoutNulls(rows, nulls), arena);
    const children = readers.map((read, member) =>
      read(
        maskRows(rows, (index) => tags.data![index] === member && !isNull(tags, index)),
        arena,
      ),
    );
    return { ...tags, children };
  };
}
