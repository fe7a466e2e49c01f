import { Field, Schema } from 'apache-arrow';
import {
  memoizeByFields,
  encapsulate,
  mapLeaves,
  schemaMessage,
  type SqlField,
  type SqlType,
  toArrowField,
  typeName,
} from '#engine/columnar';
import { sizeOf } from '../metadata/type-info.js';

/** Both a FlightInfo and its stream take their schema from here, so that they always agree. */
export const resultSchema: (fields: readonly SqlField[]) => Schema = memoizeByFields(
  (fields) => new Schema(fields.map((field) => describedField(field))),
);

/** A field with Flight SQL's column metadata. `more` has keys without their prefix. */
export function describedField(
  field: SqlField,
  nullable: boolean = true,
  more: Readonly<Record<string, string | null>> = {},
): Field {
  const { name, type, metadata } = toArrowField(field);
  const entries = Object.entries({ TYPE_NAME: shortTypeName(field.type), ...sizeOf(field.type), ...more })
    .filter(([, value]) => value !== null)
    .map(([key, value]): [string, string] => [`ARROW:FLIGHT:SQL:${key}`, String(value)]);
  return new Field(name, type, nullable, new Map([...metadata, ...entries]));
}

/** The name that CommandGetXdbcTypeInfo lists: without a decimal's digits, or an enum's values. */
function shortTypeName(type: SqlType): string {
  if (type.id === 'DECIMAL' || type.id === 'GEOMETRY') return type.id;
  return typeName(mapLeaves(type, (leaf) => (leaf.id === 'ENUM' ? { ...leaf, alias: 'ENUM' } : leaf)));
}

const encodedSchemas = new WeakMap<Schema, Buffer>();

/** Outside a stream of FlightData, a schema is a whole IPC message. The bytes are shared, and must not be changed. */
export function schemaBytes(schema: Schema): Buffer {
  let bytes = encodedSchemas.get(schema);
  if (!bytes) encodedSchemas.set(schema, (bytes = encapsulate(schemaMessage(schema))));
  return bytes;
}
