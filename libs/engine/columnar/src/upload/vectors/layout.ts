// How DuckDB lays out the vectors of the types that uploads have.
import { entryType, type SqlType } from '../../sql-type.js';
import { decimalSlotBytes } from '../../vectors/numbers.js';

/** A string of up to this length lies in its slot. A longer one has a prefix and a pointer there. */
export const INLINE_BYTES_MAX = 12;
export const POINTER_AT = 8;

/** The slot of a string, an interval or a 128-bit number; and of a list, which is a start and a length. */
export const WIDE_SLOT_BYTES = 16;
export const LIST_LENGTH_AT = 8;

export function slotBytes(type: SqlType): number {
  switch (type.id) {
    case 'STRUCT':
    case 'UNION':
    case 'ARRAY':
      return 0;
    case 'BOOLEAN':
    case 'TINYINT':
    case 'UTINYINT':
      return 1;
    case 'SMALLINT':
    case 'USMALLINT':
      return 2;
    case 'NULL':
    case 'INTEGER':
    case 'UINTEGER':
    case 'FLOAT':
    case 'DATE':
      return 4;
    case 'BIGINT':
    case 'UBIGINT':
    case 'DOUBLE':
    case 'TIME':
    case 'TIME_NS':
    case 'TIMESTAMP':
    case 'TIMESTAMP_S':
    case 'TIMESTAMP_MS':
    case 'TIMESTAMP_NS':
    case 'TIMESTAMP_TZ':
      return 8;
    case 'DECIMAL':
      return decimalSlotBytes(type.width);
    case 'HUGEINT':
    case 'UHUGEINT':
    case 'UUID':
    case 'INTERVAL':
    case 'VARCHAR':
    case 'BLOB':
    case 'LIST':
    case 'MAP':
      return WIDE_SLOT_BYTES;
    default:
      throw new TypeError(`No upload has the type ${type.id}.`);
  }
}

/** A union is stored as a struct: a tag, then every member. */
export function childTypes(type: SqlType): SqlType[] {
  if (type.id === 'MAP') return [entryType(type)];
  if ('item' in type) return [type.item];
  if (!('fields' in type)) return [];
  const members = type.fields.map((field) => field.type);
  return type.id === 'UNION' ? [{ id: 'UTINYINT' }, ...members] : members;
}
