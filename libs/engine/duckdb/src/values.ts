import duckdb, { type Value } from '@duckdb/node-bindings';
import { type SqlType, toLogicalType, typeName } from '#engine/columnar';
import { DomainError } from '#platform/common';
import { rejectUnsendable } from './sendable.js';

/** A parameter's value. A `bigint` is an integer, a `number` a DOUBLE, an array a LIST and a Map a STRUCT. */
export type SqlValue =
  | null
  | boolean
  | bigint
  | number
  | string
  | Uint8Array
  | TypedValue
  | readonly SqlValue[]
  | ReadonlyMap<string, SqlValue>;

/**
 * A value that DuckDB casts to `type` before binding. For a date, time or timestamp, a `bigint` counts the type's
 * own unit. A MAP is a list of `[key, value]`, a UNION a Map of one member, and an INTERVAL may be the list
 * `[months, days, microseconds]`.
 */
export class TypedValue {
  constructor(
    readonly type: SqlType,
    readonly value: SqlValue,
  ) {}
}

/** Numeric types from narrow to wide. Each holds every value of those before it, and DOUBLE the nearest one. */
const NUMBER_TYPES = ['INTEGER', 'BIGINT', 'HUGEINT', 'BIGNUM', 'DOUBLE'];

export function toDuckDbValue(value: SqlValue): Value {
  if (value === null) return duckdb.create_null_value();
  switch (typeof value) {
    case 'boolean':
      return duckdb.create_bool(value);
    case 'number':
      return duckdb.create_double(value);
    case 'bigint':
      return integerValue(value);
    case 'string':
      rejectUnsendable(value, 'The text');
      return duckdb.create_varchar(value);
  }
  if (value instanceof Uint8Array) return duckdb.create_blob(value);
  if (value instanceof TypedValue) return typedValue(value);
  const values = [...value.values()].map(toDuckDbValue);
  const type = typeOf(value);
  return type.id === 'LIST'
    ? duckdb.create_list_value(toLogicalType(type.item), values)
    : duckdb.create_struct_value(toLogicalType(type), values);
}

function integerType(value: bigint): 'INTEGER' | 'BIGINT' | 'HUGEINT' | 'BIGNUM' {
  if (BigInt.asIntN(32, value) === value) return 'INTEGER';
  if (BigInt.asIntN(64, value) === value) return 'BIGINT';
  return BigInt.asIntN(128, value) === value ? 'HUGEINT' : 'BIGNUM';
}

function integerValue(value: bigint): Value {
  switch (integerType(value)) {
    case 'INTEGER':
      return duckdb.create_int32(Number(value));
    case 'BIGINT':
      return duckdb.create_int64(value);
    case 'HUGEINT':
      return duckdb.create_hugeint(value);
    case 'BIGNUM':
      return duckdb.create_bignum(value);
  }
}

function typedValue({ type, value }: TypedValue): Value {
  const exact = typeof value === 'bigint' ? countedValue(type, value) : composedValue(type, value);
  if (exact) return exact;
  const item = toDuckDbValue(value);
  try {
    // The C API has no call that casts a value, but making a list casts its items.
    return duckdb.get_list_child(duckdb.create_list_value(toLogicalType(type), [item]), 0);
  } catch (error) {
    throw new DomainError('invalid_request', `The value does not fit ${typeName(type)}.`, { cause: error });
  }
}

function countedValue({ id }: SqlType, count: bigint): Value | undefined {
  switch (id) {
    case 'DATE':
      return duckdb.create_date({ days: Number(count) });
    case 'TIME':
      return duckdb.create_time({ micros: count });
    case 'TIME_NS':
      return duckdb.create_time_ns({ nanos: count });
    case 'TIMESTAMP_S':
      return duckdb.create_timestamp_s({ seconds: count });
    case 'TIMESTAMP_MS':
      return duckdb.create_timestamp_ms({ millis: count });
    case 'TIMESTAMP':
      return duckdb.create_timestamp({ micros: count });
    case 'TIMESTAMP_NS':
      return duckdb.create_timestamp_ns({ nanos: count });
    case 'TIMESTAMP_TZ':
      return duckdb.create_timestamp_tz({ micros: count });
    default:
      return undefined;
  }
}

/** Builds the values that cannot be made by casting their parts. */
function composedValue(type: SqlType, value: SqlValue): Value | undefined {
  if (type.id === 'INTERVAL' && isList(value)) {
    const [months, days, micros] = value as [bigint, bigint, bigint];
    return duckdb.create_interval({ months: Number(months), days: Number(days), micros });
  }
  if (type.id === 'MAP' && isList(value)) {
    const entries = value as readonly (readonly [SqlValue, SqlValue])[];
    return duckdb.create_map_value(
      toLogicalType(type),
      entries.map((entry) => toDuckDbValue(entry[0])),
      entries.map((entry) => toDuckDbValue(entry[1])),
    );
  }
  if (type.id === 'UNION' && value instanceof Map) {
    const tag = type.fields.findIndex(({ name }) => value.has(name));
    const member = type.fields[tag]!;
    const content = typedValue(new TypedValue(member.type, value.get(member.name)));
    return duckdb.create_union_value(toLogicalType(type), tag, content);
  }
  return undefined;
}

function typeOf(value: SqlValue): SqlType {
  if (value === null) return { id: 'NULL' };
  if (typeof value === 'boolean') return { id: 'BOOLEAN' };
  if (typeof value === 'number') return { id: 'DOUBLE' };
  if (typeof value === 'bigint') return { id: integerType(value) };
  if (typeof value === 'string') return { id: 'VARCHAR' };
  if (value instanceof Uint8Array) return { id: 'BLOB' };
  if (value instanceof TypedValue) return value.type;
  if (isList(value)) return { id: 'LIST', item: value.map(typeOf).reduce(commonType, { id: 'NULL' }) };
  const names = [...value.keys()];
  const isUsable = (name: string): boolean => name !== '' && !name.includes('\0') && name.isWellFormed();
  if (
    names.length === 0 ||
    !names.every(isUsable) ||
    new Set(names.map((name) => name.toLowerCase())).size < names.length
  ) {
    throw new DomainError(
      'invalid_request',
      'A STRUCT needs keys that are not empty and differ in more than case.',
    );
  }
  return { id: 'STRUCT', fields: [...value].map(([name, field]) => ({ name, type: typeOf(field) })) };
}

function isList(value: SqlValue): value is readonly SqlValue[] {
  return Array.isArray(value);
}

function commonType(left: SqlType, right: SqlType): SqlType {
  if (left.id === 'NULL') return right;
  if (right.id === 'NULL') return left;
  if (left.id === 'LIST' && right.id === 'LIST')
    return { id: 'LIST', item: commonType(left.item, right.item) };
  if (left.id === 'STRUCT' && right.id === 'STRUCT') {
    const others = new Map(right.fields.map(({ name, type }) => [name, type]));
    if (others.size === left.fields.length && left.fields.every(({ name }) => others.has(name))) {
      const fields = left.fields.map(({ name, type }) => ({
        name,
        type: commonType(type, others.get(name)!),
      }));
      return { id: 'STRUCT', fields };
    }
  }
  const [leftRank, rightRank] = [NUMBER_TYPES.indexOf(left.id), NUMBER_TYPES.indexOf(right.id)];
  if (leftRank >= 0 && rightRank >= 0) return leftRank > rightRank ? left : right;
  if (typeName(left) === typeName(right)) return left;
  throw new DomainError('invalid_request', `A list cannot mix ${typeName(left)} and ${typeName(right)}.`);
}
