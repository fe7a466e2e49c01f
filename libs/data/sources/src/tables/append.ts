import {
  foldCase,
  mapLeaves,
  quoteIdentifier,
  type SqlField,
  type SqlType,
  typeName,
} from '#engine/columnar';
import type { SystemConnection } from '#engine/duckdb';
import { commonType, fieldsOf, valuesOf } from './common-type.js';
import type { SourceTable } from './source-table.js';

const STAGING = 'temp.main.perigee_arrivals';

/** Asks for these columns to be read again as text. Casting the parsed value would turn 1.10 into 1.1. */
export class RereadAsTextError extends Error {
  constructor(readonly columns: readonly string[]) {
    super('Some columns must be read as text.');
  }
}

/**
 * Appends a query's rows, and must run in a transaction. It adds and widens columns as needed, since a plain
 * INSERT would round 1.5 into an integer column. `typed` names the columns that have explicit types.
 */
export async function append(
  connection: SystemConnection,
  table: SourceTable,
  query: string,
  typed: readonly string[],
): Promise<void> {
  await connection.run(`CREATE TEMP TABLE ${STAGING} AS ${query}`);
  const existing = await fieldsOf(connection, `FROM ${table.fullName}`);
  const incoming = await fieldsOf(connection, `FROM ${STAGING}`);
  const existingByName = new Map(existing.map((field) => [foldCase(field.name), field]));
  const targets = new Map<string, string>();
  const misread: string[] = [];
  for (const field of incoming) {
    const [key, old] = [foldCase(field.name), existingByName.get(foldCase(field.name))];
    if (!old) continue;
    const type = await commonType(connection, valuesOf(table.fullName, old), valuesOf(STAGING, field));
    const target = type ? typeName(type) : [old.type, field.type].some(isStructured) ? 'JSON' : 'VARCHAR';
    targets.set(key, target);
    const isGuessed = field.type.id !== 'VARCHAR' && !typed.some((name) => foldCase(name) === key);
    if (!type && target === 'VARCHAR' && isGuessed) misread.push(field.name);
  }
  if (misread.length > 0) throw new RereadAsTextError(misread);

  const targetOf = ({ name, type }: SqlField): string => targets.get(foldCase(name)) ?? typeName(type);
  const select = (fields: readonly SqlField[], relation: string): string =>
    `SELECT ${fields.map((field) => converted(field, targetOf(field))).join(', ')} FROM ${relation}`;
  const newRows = select(incoming, STAGING);
  const fits =
    targets.size === incoming.length && existing.every((field) => targetOf(field) === typeName(field.type));
  if (fits) await connection.run(`INSERT INTO ${table.fullName} BY NAME ${newRows}`);
  else
    await table.replace('TABLE', 'TABLE', `${select(existing, table.fullName)} UNION ALL BY NAME ${newRows}`);
  await connection.run(`DROP TABLE ${STAGING}`);
}

function isStructured(type: SqlType): boolean {
  return type.alias === 'JSON' || 'item' in type || 'fields' in type || type.id === 'MAP';
}

function converted({ name, type }: SqlField, target: string): string {
  const column = quoteIdentifier(name);
  if (typeName(type) === target) return column;
  // A cast would parse text as JSON instead of quoting it.
  if (target === 'JSON') return `system.main.to_json(${column}) AS ${column}`;
  // A JSON `{}` cannot be cast to a STRUCT, so go through text.
  const plain = mapLeaves(type, (leaf) => (leaf.alias === 'JSON' ? { id: 'VARCHAR' } : leaf));
  return `${column}::${typeName(plain)}::${target} AS ${column}`;
}
