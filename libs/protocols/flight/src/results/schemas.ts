import { Field, Schema } from 'apache-arrow';
import {
  byFields,
  encapsulate,
  mapLeaves,
  schemaMessage,
  type SqlField,
  type SqlType,
  toArrowField,
  typeName,
} from '#engine/columnar';
import { sizeOf } from '../metadata/type-info.js';

/** The one source of the schema that a FlightInfo promises and that its stream then has. */
export const resultSchema: (fields: readonly SqlField[]) => Schema = byFields(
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

/** As the list of types names it: without a decimal's digits, or an enum's values. */
function shortTypeName(type: SqlType): string {
  if (type.id === 'DECIMAL' || type.id === 'GEOMETRY') return type.id;
  return typeName(mapLeaves(type, (leaf) => (leaf.id === 'ENUM' ? { ...leaf, alias: 'ENUM' } : leaf)));
}

/** Outside a stream of FlightData, a schema is a whole IPC message. */
export function schemaBytes(schema: Schema): Buffer {
  return encapsulate(schemaMessage(schema));
}
