import duckdb, { type LogicalType } from '@duckdb/node-bindings';
import {
  type PlainTypeId,
  type SqlField,
  type SqlType,
  type TypeOf,
  UnsupportedValueError,
} from './sql-type.js';

const { Type } = duckdb;

/** Ids that stand for "not known yet", or for a type that the C API cannot describe. */
const UNREADABLE = new Set([Type.INVALID, Type.ANY, Type.STRING_LITERAL, Type.INTEGER_LITERAL]);

/** One shared object for each type without parameters, and for each DECIMAL's width and scale. */
const plainTypes = new Map<number, SqlType>();
const decimalTypes = new Map<number, SqlType>();

export function fromLogicalType(logical: LogicalType): SqlType {
  const type = readShape(logical);
  const alias = duckdb.logical_type_get_alias(logical);
  return alias ? { ...type, alias } : type;
}

function readShape(logical: LogicalType): SqlType {
  const id = duckdb.get_type_id(logical);
  switch (id) {
    case Type.SQLNULL:
      return { id: 'NULL' };
    case Type.DECIMAL:
      return decimalType(duckdb.decimal_width(logical), duckdb.decimal_scale(logical));
    case Type.ENUM:
      return {
        id: 'ENUM',
        values: times(duckdb.enum_dictionary_size(logical), (at) =>
          duckdb.enum_dictionary_value(logical, at),
        ),
      };
    case Type.GEOMETRY:
      return { id: 'GEOMETRY', crs: duckdb.geometry_type_get_crs(logical) ?? undefined };
    case Type.LIST:
      return { id: 'LIST', item: fromLogicalType(duckdb.list_type_child_type(logical)) };
    case Type.ARRAY:
      return {
        id: 'ARRAY',
        item: fromLogicalType(duckdb.array_type_child_type(logical)),
        size: duckdb.array_type_array_size(logical),
      };
    case Type.MAP:
      return {
        id: 'MAP',
        key: fromLogicalType(duckdb.map_type_key_type(logical)),
        value: fromLogicalType(duckdb.map_type_value_type(logical)),
      };
    case Type.STRUCT:
      return {
        id: 'STRUCT',
        fields: times(duckdb.struct_type_child_count(logical), (at) => ({
          name: duckdb.struct_type_child_name(logical, at),
          type: fromLogicalType(duckdb.struct_type_child_type(logical, at)),
        })),
      };
    case Type.UNION:
      return {
        id: 'UNION',
        fields: times(duckdb.union_type_member_count(logical), (at) => ({
          name: duckdb.union_type_member_name(logical, at),
          type: fromLogicalType(duckdb.union_type_member_type(logical, at)),
        })),
      };
    default:
      return plainTypes.get(id) ?? addPlainType(id);
  }
}

function addPlainType(id: ReturnType<typeof duckdb.get_type_id>): SqlType {
  if (UNREADABLE.has(id))
    throw new UnsupportedValueError('its type is internal to DuckDB; cast it to VARCHAR');
  const type = { id: Type[id] } as TypeOf<PlainTypeId>;
  plainTypes.set(id, type);
  return type;
}

function decimalType(width: number, scale: number): SqlType {
  const key = width * 100 + scale;
  let type = decimalTypes.get(key);
  if (!type) decimalTypes.set(key, (type = { id: 'DECIMAL', width, scale }));
  return type;
}

export function toLogicalType(type: SqlType): LogicalType {
  const logical = createShape(type);
  if (type.alias !== undefined) duckdb.logical_type_set_alias(logical, type.alias);
  return logical;
}

function createShape(type: SqlType): LogicalType {
  switch (type.id) {
    case 'NULL':
      return duckdb.create_logical_type(Type.SQLNULL);
    case 'DECIMAL':
      return duckdb.create_decimal_type(type.width, type.scale);
    case 'ENUM':
      return duckdb.create_enum_type(type.values);
    case 'LIST':
      return duckdb.create_list_type(toLogicalType(type.item));
    case 'ARRAY':
      return duckdb.create_array_type(toLogicalType(type.item), type.size);
    case 'MAP':
      return duckdb.create_map_type(toLogicalType(type.key), toLogicalType(type.value));
    case 'STRUCT':
      return duckdb.create_struct_type(...members(type.fields));
    case 'UNION':
      return duckdb.create_union_type(...members(type.fields));
    default:
      return duckdb.create_logical_type(Type[type.id]);
  }
}

function members(fields: readonly SqlField[]): [LogicalType[], string[]] {
  return [fields.map((field) => toLogicalType(field.type)), fields.map((field) => field.name)];
}

function times<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index));
}
