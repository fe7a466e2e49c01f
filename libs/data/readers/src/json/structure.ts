import { quoteString } from '#engine/columnar';
import { keyOf } from '../columns/names.js';
import type { Field } from '../columns/file-group.js';

/**
 * The output of `json_structure`: a type name, a list with its item's structure, or an object of structures.
 */
export type Structure = string | readonly [Structure] | { readonly [key: string]: Structure };

/** An object with more keys is a dictionary, not a record, and stays JSON. */
const STRUCT_FIELDS_MAX = 200;
const DEPTH_MAX = 20;

export const INTEGER = /^(U?BIGINT|HUGEINT)$/;

export function isObject(structure: Structure | undefined): structure is Record<string, Structure> {
  return typeof structure === 'object' && !Array.isArray(structure);
}

export function pointerTo(keys: readonly string[]): string {
  return keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
}

/** Scalars stay text for now, so that their types are inferred in the same way as for CSV. */
export function toField(name: string, text: string, structure: Structure): Field {
  if (typeof structure !== 'string')
    return {
      name,
      sql: `json_transform(${text}, ${quoteString(JSON.stringify(withSqlTypes(structure, 0)))})`,
      valueKind: 'typed',
    };
  const isNumber = structure === 'DOUBLE' || INTEGER.test(structure);
  return { name, sql: text, valueKind: isNumber ? 'number' : structure === 'VARCHAR' ? 'string' : 'text' };
}

function withSqlTypes(structure: Structure, depth: number): Structure {
  if (typeof structure === 'string')
    return INTEGER.test(structure) ? 'BIGINT' : structure === 'NULL' ? 'VARCHAR' : structure;
  if (depth >= DEPTH_MAX) return 'JSON';
  if (!isObject(structure)) return [withSqlTypes((structure as [Structure])[0], depth + 1)];
  const keys = Object.keys(structure);
  const canBeStruct =
    keys.length > 0 &&
    keys.length <= STRUCT_FIELDS_MAX &&
    !keys.includes('') &&
    new Set(keys.map(keyOf)).size === keys.length;
  return canBeStruct
    ? Object.fromEntries(keys.map((key) => [key, withSqlTypes(structure[key]!, depth + 1)]))
    : 'JSON';
}

/** A regular expression that finds an integer too long for a nested value of this structure. */
export function tooLongInteger(structure: Structure): string {
  const digits = JSON.stringify(structure).includes('"DOUBLE"') ? 16 : 19;
  return String.raw`[:,\[]\s*-?\d{${digits},}\s*[,\]}]`;
}

/** The paths to the shallowest lists of objects, searching at most `depth` levels. */
export function recordLists(structure: Structure, depth: number): string[][] {
  if (!isObject(structure) || depth === 0) return [];
  const members = Object.entries(structure);
  const here = members
    .filter(([, member]) => Array.isArray(member) && isObject(member[0]))
    .map(([key]) => [key]);
  if (here.length > 0) return here;
  return members.flatMap(([key, member]) => recordLists(member, depth - 1).map((path) => [key, ...path]));
}
