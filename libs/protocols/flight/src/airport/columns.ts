// A table's columns as the Airport client gets them.
import { createHash } from 'node:crypto';
import { type DataType, Field, Schema } from 'apache-arrow';
import { mapLeaves, quoteIdentifier, type SqlField, toArrowField, typeName } from '#engine/columnar';
import { DomainError, messageOf } from '#platform/common';
import { schemaBytes } from '../results/schemas.js';

/** Arrow's C++ reader takes no deeper type, and refuses a whole listing for one that is much deeper. */
const NESTING_MAX = 60;

/** DuckDB reads no 256-bit decimal, and one in a listing would hide every table of its schema. */
export function sentField({ name, type }: SqlField): SqlField {
  return { name, type: mapLeaves(type, (leaf) => (leaf.id === 'UHUGEINT' ? { id: 'VARCHAR' } : leaf)) };
}

/** The item of a SELECT list that gives `sentField`. */
export function selectItem(field: SqlField): string {
  const [name, sent] = [quoteIdentifier(field.name), typeName(sentField(field).type)];
  return sent === typeName(field.type) ? name : `CAST(${name} AS ${sent}) AS ${name}`;
}

/** `comments` are by column name. */
export function sentSchema(
  fields: readonly SqlField[],
  comments?: ReadonlyMap<string, string | null>,
): Buffer {
  const arrowFields = fields.map((field) => {
    const { name, type, metadata } = arrowField(field);
    const comment = comments?.get(name);
    return new Field(name, type, true, comment ? new Map(metadata).set('comment', comment) : metadata);
  });
  return schemaBytes(new Schema(arrowFields));
}

/** The client takes columns by position and checks nothing, so we must notice when they have changed. */
export function fingerprintOf(fields: readonly SqlField[]): string {
  return createHash('sha256').update(sentSchema(fields)).digest().subarray(0, 12).toString('base64url');
}

function arrowField(field: SqlField): Field {
  try {
    const sent = toArrowField(sentField(field));
    if (depthOf(sent) <= NESTING_MAX) return sent;
    throw new RangeError(`Its type is nested more than ${NESTING_MAX} deep.`);
  } catch (error) {
    throw new DomainError('unsupported_value', `Column ${field.name} cannot be sent. ${messageOf(error)}`);
  }
}

function depthOf({ type }: Field<DataType>): number {
  return (type.children ?? []).reduce((deepest, child) => Math.max(deepest, 1 + depthOf(child)), 0);
}
